package catchup

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

const mib = 1 << 20

func TestOnlyWhatIsLackingIsSent(t *testing.T) {
	old := randomBytes(1, 20*mib) // more than a window
	inserted := slices.Concat(old[:mib], randomBytes(2, 1000), old[mib:9*mib], old[10*mib:], randomBytes(3, 200_000))
	atMost(t, "copies", holding(t, old).copies(Offer{}, inserted), 0.015)
	atMost(t, "copies with nothing in common", holding(t, old[:mib]).copies(Offer{}, old[mib:]), 1.003)
	for _, size := range []int{0, 1, leastNamed, 4 << 10, batchTarget} {
		holding(t, nil).copies(Offer{}, old[:size])
	}
}

// changing is a state that is overwritten once it has been indexed.
type changing struct {
	before, after []byte
	indexed       bool
}

func (c *changing) ReadAt(p []byte, offset int64) (int, error) {
	if c.indexed {
		return bytes.NewReader(c.after).ReadAt(p, offset)
	}
	c.indexed = offset+int64(len(p)) >= int64(len(c.before))
	return bytes.NewReader(c.before).ReadAt(p, offset)
}

func TestOldStateMayChangeShrinkOrVanish(t *testing.T) {
	state := randomBytes(1, 2*mib)
	for name, after := range map[string][]byte{"change": slices.Concat(state[:mib], randomBytes(2, mib)), "shrink": state[:mib]} {
		atMost(t, name, newNode(t, &changing{before: state, after: after}, len(state)).copies(Offer{}, state), 0.51)
	}
	gone := holding(t, nil)
	gone.cfg.Open = func() (io.ReaderAt, int64, error) { return nil, 0, os.ErrNotExist }
	gone.restart()
	gone.copies(Offer{}, state)
}

func TestANewerSnapshotResumesAfterCutsAndRestarts(t *testing.T) {
	state, n, total := randomBytes(1, 8*mib), holding(t, nil), 0.0
	for attempt := range byte(3) {
		l := line{tamper: cutAfter(piecesMessage, 7)}
		if err := n.attempt(&l, Offer{}, state); !errors.Is(err, errCut) {
			t.Fatalf("got %v", err)
		}
		total += float64(l.arrived.Load()) / float64(len(state)) // how much is on its way at the cut depends on the scheduler
		state = slices.Concat(randomBytes(2+attempt, 10_000), state)
		torn, err := os.OpenFile(n.cfg.PartialPath, os.O_APPEND|os.O_WRONLY, 0)
		if err != nil {
			t.Fatal(err)
		}
		_, err = torn.Write([]byte{0, 0, 0, 2, 0, 0, 9, 0, 1, 2, 3})
		if err = errors.Join(err, torn.Close()); err != nil {
			t.Fatal(err)
		}
		n.restart()
	}
	atMost(t, "copies in all", total+n.copies(Offer{}, state), 1.03)
	wantNoPartial(t, n)
}

func wantNoPartial(t *testing.T, n *node) {
	t.Helper()
	if _, err := os.Stat(n.cfg.PartialPath); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the partial file is still there (%v)", err)
	}
}

// The file holds one block, with the one piece "thirty-two bytes of a snapshot..".
func TestPartialFileOfVersion1IsReadAndAnotherIsReplaced(t *testing.T) {
	const piece = "thirty-two bytes of a snapshot.."
	for version, wantSent := range map[string]bool{"1": false, "2": true} {
		n, sent := holding(t, nil), false
		file := "raftgeo partial snapshot, version " + version + "\n\x00\x00\x00\x01\x00\x00\x00\x20\x20" + piece
		if err := errors.Join(os.MkdirAll(filepath.Dir(n.cfg.PartialPath), 0o700), os.WriteFile(n.cfg.PartialPath, []byte(file), 0o600)); err != nil {
			t.Fatal(err)
		}
		n.cfg.Split = func(_ int64, data []byte) []wire.Part { return []wire.Part{{End: min(len(data), len(piece))}} }
		l := line{tamper: func(message []byte, _ []wire.Part) ([]byte, error) {
			if kindOf(message) == piecesMessage {
				sent = true
			}
			return message, nil
		}}
		if err := n.attempt(&l, Offer{}, bytes.Repeat([]byte(piece), 8000)); err != nil || sent != wantSent {
			t.Errorf("with version %s, the error is %v, and the piece was sent: %v", version, err, sent)
		}
	}
}

func TestPartialFileIsBoundedAndExpires(t *testing.T) {
	n := holding(t, nil)
	for seed := range byte(8) {
		_ = n.attempt(&line{tamper: cutAfter(piecesMessage, 3)}, Offer{}, randomBytes(seed, mib))
		if info, err := os.Stat(n.cfg.PartialPath); err != nil || info.Size() > 2*mib {
			t.Fatalf("after %d attempts: %v, %v", seed+1, info, err)
		}
	}
	dir := filepath.Dir(n.cfg.PartialPath)
	if err := os.WriteFile(filepath.Join(dir, "the host's own"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for age, want := range []int{2, 1} {
		RemoveExpired(dir, time.Now().Add(Expiry-time.Hour+time.Duration(age)*2*time.Hour))
		if left, _ := os.ReadDir(dir); len(left) != want {
			t.Errorf("%d files are left, want %d", len(left), want)
		}
	}
}

func TestPartialFileLeavesTheDiskToTheHost(t *testing.T) {
	n := holding(t, nil)
	n.cfg.FreeSpace = func(string) int64 { return spareDisk + mib }
	n.restart()
	state := randomBytes(1, 2*mib)
	_ = n.attempt(&line{tamper: cutAfter(piecesMessage, 3)}, Offer{}, state)
	wantNoPartial(t, n)
	n.copies(Offer{}, state)
}

func TestAFailureThatMayRepeatMakesTheNextAttemptsWhole(t *testing.T) {
	state := randomBytes(1, mib)
	for name, fail := range map[string]func(n *node) error{
		"wrong piece": func(n *node) error { return n.attempt(&line{tamper: damage(piecesMessage)}, Offer{}, state) },
		"wrong hash":  func(n *node) error { return n.attempt(&line{tamper: damage(endMessage)}, Offer{}, state) },
		"full disk": func(n *node) error {
			defer func() { n.read = io.ReadAll }()
			n.read = func(r io.Reader) ([]byte, error) {
				return io.ReadAll(io.MultiReader(io.LimitReader(r, mib/2), iotest.ErrReader(syscall.ENOSPC)))
			}
			return n.attempt(&line{}, Offer{}, state)
		},
		"the sender keeps giving up": func(n *node) (err error) {
			for range maxSetbacks {
				err = n.attempt(&line{tamper: func(message []byte, _ []wire.Part) ([]byte, error) {
					if kindOf(message) == wantMessage {
						return nil, errors.New("no progress")
					}
					return message, nil
				}}, Offer{}, state)
			}
			return err
		},
	} {
		n := holding(t, nil)
		if err := fail(n); err == nil || errors.Is(err, ErrDeclined) {
			t.Errorf("%s: the attempt ended with %v", name, err)
		}
		wantNoPartial(t, n)
		for range 2 {
			if err := n.attempt(&line{}, Offer{}, state); !errors.Is(err, ErrDeclined) {
				t.Errorf("%s: a later attempt ended with %v", name, err)
			}
		}
		n.store.Arrived()
		n.copies(Offer{}, state)
	}
}

func TestACutAtAnyStepIsOneCleanFailure(t *testing.T) {
	state := randomBytes(1, 3*batchTarget)
	for step := range int64(14) {
		for _, ofLoan := range []bool{false, true} {
			n, l := holding(t, state[:batchTarget/2]), line{}
			n.lenders = map[uint64]*node{2: holding(t, state[batchTarget:2*batchTarget])}
			if ofLoan {
				n.tamperWithLoans = cutAfter(anyKind, step)
			} else {
				l.tamper = cutAfter(anyKind, step)
			}
			if err := n.attempt(&l, Offer{}, state); err != nil && (ofLoan || !errors.Is(err, errCut)) {
				t.Errorf("a cut at step %d (of the loan: %v) gave %v", step, ofLoan, err)
			}
			n.copies(Offer{}, state)
		}
	}
}

func TestNeighbourLendsWhatItHas(t *testing.T) {
	state := randomBytes(1, 4*mib)
	stalled := func(t *testing.T) *node {
		n := holding(t, nil)
		n.cfg.Open = func() (io.ReaderAt, int64, error) {
			time.Sleep(time.Hour)
			return nil, 0, nil
		}
		n.restart()
		return n
	}
	for name, tc := range map[string]struct {
		other       func(*testing.T) *node
		tamper      func([]byte, []wire.Part) ([]byte, error)
		least, most float64
	}{
		"beside an empty one":  {other: func(t *testing.T) *node { return holding(t, state[:100]) }, most: 0.01},
		"beside a stalled one": {other: stalled, most: 0.01},
		"wrong pieces":         {other: stalled, tamper: damage(loanMessage), least: 0.01, most: 0.1},
		"fails halfway":        {other: stalled, tamper: cutAfter(loanMessage, 8), least: 0.4, most: 0.55},
	} {
		synctest.Test(t, func(t *testing.T) {
			n := holding(t, nil)
			n.lenders, n.tamperWithLoans = map[uint64]*node{2: tc.other(t), 3: holding(t, state)}, tc.tamper
			if copies := n.copies(Offer{}, state); copies < tc.least || copies > tc.most {
				t.Errorf("%s: %.3f copies came from the sender", name, copies)
			}
		})
	}
}

func TestANeighboursRoundTripsDoNotSetThePace(t *testing.T) {
	const batches, roundTrip = 80, 10 * time.Millisecond
	state := randomBytes(1, batches*batchTarget)
	for name, tc := range map[string]struct {
		lent               []byte
		questions, fromFar float64
	}{
		"it has all":             {state, 1, 0.01},
		"it has nothing":         {[]byte("little"), 0.25, 1.01},
		"it has the second half": {state[len(state)/2:], 0.7, 0.65},
	} {
		synctest.Test(t, func(t *testing.T) {
			var asked, lent, mostOpen atomic.Int64
			n := holding(t, nil)
			n.lenders = map[uint64]*node{2: holding(t, tc.lent)}
			n.tamperWithLoans = func(message []byte, _ []wire.Part) ([]byte, error) {
				switch kindOf(message) {
				case borrowMessage:
					mostOpen.Store(max(mostOpen.Load(), asked.Add(1)-lent.Load()))
				case loanMessage:
					time.Sleep(roundTrip)
					lent.Add(1)
				}
				return message, nil
			}
			atMost(t, name+": copies from the sender", n.copies(Offer{}, state), tc.fromFar)
			atMost(t, name+": questions for each batch", float64(asked.Load())/batches, tc.questions)
			if mostOpen.Load() <= loansAhead {
				t.Errorf("%s: at most %d questions were open at once", name, mostOpen.Load())
			}
		})
	}
}

func TestTwoEmptyNeighboursShareOneCopy(t *testing.T) {
	state := randomBytes(1, 6*mib)
	newer := slices.Concat(randomBytes(2, 50_000), state)
	for _, lag := range []time.Duration{-time.Second, 0, 3 * time.Second, 12 * time.Second} { // the first takes 6 s
		synctest.Test(t, func(t *testing.T) {
			first, second, key := holding(t, nil), holding(t, nil), NewKey()
			first.lenders, second.lenders = map[uint64]*node{2: second}, map[uint64]*node{1: first}
			narrow := line{tamper: func(message []byte, _ []wire.Part) ([]byte, error) {
				time.Sleep(time.Duration(len(message)) * time.Microsecond)
				return message, nil
			}}
			var sending sync.WaitGroup
			sending.Go(func() {
				time.Sleep(-lag)
				if err := first.attempt(&narrow, Offer{Key: key}, state); err != nil {
					t.Error(err)
				}
			})
			time.Sleep(lag)
			copies := second.copies(Offer{Companions: []Companion{{1, key}}}, newer)
			sending.Wait()
			atMost(t, "copies for both, "+lag.String()+" apart", copies+float64(narrow.bytes.Load())/float64(len(state)), 1.03)
		})
	}
}

func TestOnlyATransferThatStandsStillTimesOut(t *testing.T) {
	state := randomBytes(1, mib)
	for name, tc := range map[string]struct {
		before, each, after time.Duration
		arrives             bool
	}{
		"slow reads":   {each: 20 * time.Second, arrives: true},
		"slow to sync": {after: time.Hour, arrives: true},
		"never begins": {before: time.Hour},
		"stuck":        {each: time.Hour},
	} {
		synctest.Test(t, func(t *testing.T) {
			n := holding(t, nil)
			n.read = func(r io.Reader) ([]byte, error) {
				var got bytes.Buffer
				for time.Sleep(tc.before); ; time.Sleep(tc.each) {
					if _, err := io.CopyN(&got, r, 64<<10); errors.Is(err, io.EOF) {
						time.Sleep(tc.after)
						return got.Bytes(), nil
					} else if err != nil {
						return nil, err
					}
				}
			}
			if err := n.attempt(&line{}, Offer{}, state); err == nil != tc.arrives {
				t.Errorf("%s: the sender got %v", name, err)
			}
		})
	}
}

// A piece that is compressed with anything else, or a Verbatim one that is compressed at all, would show in its size.
func TestEachPieceKeepsItsKindOnTheWire(t *testing.T) {
	record := func(mark byte, size int) []byte { return bytes.Repeat([]byte{mark}, size) }
	kinds := map[byte]wire.PartKind{'h': wire.Header, 'v': wire.Value, 'w': wire.Value, 's': wire.Verbatim}
	n := holding(t, nil)
	n.cfg.Split = func(_ int64, data []byte) []wire.Part {
		return []wire.Part{{End: len(data) - len(bytes.TrimLeft(data, string(data[:1]))), Kind: kinds[data[0]]}}
	}
	var compressed []string
	l := line{tamper: func(message []byte, parts []wire.Part) ([]byte, error) {
		for _, p := range parts {
			if kind, text := kindOf(message), message[p.Start:p.End]; kind == manifestMessage && bytes.ContainsAny(text, "vws") {
				t.Errorf("the steps hold users' bytes: %q", text)
			} else if kind == piecesMessage && p.Kind != wire.Verbatim {
				compressed = append(compressed, string(text))
			}
		}
		return message, nil
	}}
	err := n.attempt(&l, Offer{}, slices.Concat(record('h', 40), record('v', 40), record('w', 40), record('s', 40), record('v', 8), record('s', 8)))
	if want := []string{string(record('v', 40)), string(record('w', 40))}; err != nil || !slices.Equal(compressed, want) {
		t.Errorf("got %v, with these open to compression: %q", err, compressed)
	}
}

func TestABadSplitCostsOnlyBytes(t *testing.T) {
	for _, parts := range [][]wire.Part{nil, {{}}, {{End: 1 << 30}}, {{Start: 5, End: 2}}} {
		n := holding(t, nil)
		n.cfg.Split = func(int64, []byte) []wire.Part { return parts }
		n.copies(Offer{}, randomBytes(1, 300_001))
	}
}

// Shown the middle of a record, a Split would take a user's bytes for a record's start.
func TestASplitThatHasLostItsPlaceIsNotAskedAgain(t *testing.T) {
	const size = 2*MaxLookahead + mib
	secret, total := io.LimitReader(rand.NewChaCha8([32]byte{}), size), 0
	err := eachPiece(secret, func(offset int64, data []byte) []wire.Part {
		if offset == 0 {
			return nil // the record is longer than it is ever shown
		}
		return []wire.Part{{End: len(data), Kind: wire.Value}}
	}, func(piece []byte, kind wire.PartKind) error {
		if total += len(piece); kind != wire.Verbatim {
			return errors.New("a piece of the record may be compressed")
		}
		return nil
	})
	if err != nil || total != size {
		t.Errorf("got %v after %d bytes", err, total)
	}
}

// A collection may be minutes away, since the window does not count towards one.
func TestTheWindowsAreUnmappedWhenATransferEnds(t *testing.T) {
	mapped := func() (pages int) {
		statm, err := os.ReadFile("/proc/self/statm")
		if _, unread := fmt.Sscan(string(statm), &pages); err != nil || unread != nil {
			t.Skip("this system does not say what a process has mapped")
		}
		return pages * os.Getpagesize()
	}
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	const sends = 100
	n, before := holding(t, nil), mapped()
	for range sends {
		n.copies(Offer{}, []byte("state"))
	}
	atMost(t, "windows left for each snapshot", float64(mapped()-before)/(sends*window*maxBatch), 0.5)
}

func TestIndexFindsAllUpToItsLimit(t *testing.T) {
	var x index
	nameOf := func(i int64) name { return name(uint64(i) * 0x9E3779B97F4A7C15 >> 8) } // all in one shard
	for i := range int64(maxSlots) {
		x.add(nameOf(i), i)
	}
	for i := range int64(maxSlots) {
		if found := slices.Contains(slices.Collect(x.places(nameOf(i))), i); found != (i < maxSlots*3/4) {
			t.Fatalf("piece %d was found: %v", i, found)
		}
	}
}

// FuzzMessages gives each end a peer that says anything.
func FuzzMessages(f *testing.F) {
	var w manifestWriter
	w.named(1, 40)
	w.inline(make([]byte, 9), wire.Header)
	w.inline([]byte("short"), wire.Value)
	manifest, _ := w.take()
	for _, seed := range [][]byte{manifest, Offer{Companions: []Companion{{}}}.message(), Ask{}.message(), append(newMessage(borrowMessage, 0), make([]byte, 20)...)} {
		f.Add(seed[wire.DuplexHeader:], append([]byte{piecesMessage}, make([]byte, 40)...))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		n := holding(t, randomBytes(1, 100))
		script := func(messages ...[]byte) Conn {
			l := &line{}
			_, server := l.open(t.Context())
			for _, m := range messages {
				server.in <- m
			}
			return scripted{server}
		}
		_, _ = ReadOffer(script(first))
		_, _ = ReadAsk(script(first))
		_ = n.store.Lend(t.Context(), script([]byte{goAheadMessage}, first, second), Ask{})
		body := n.store.Receive(t.Context(), script(first, second, append([]byte{endMessage}, make([]byte, 32)...)), Offer{}, Neighbours{}, func(int64, int64) {})
		_, err := io.Copy(io.Discard, body)
		if body.Close(err, false); err == nil && !slices.ContainsFunc([][]byte{first, second}, func(m []byte) bool { return m[0] == endMessage }) {
			t.Error("a snapshot passed for whole with a hash of zeros")
		}
	})
}

// scripted ends when its messages have been read.
type scripted struct{ end }

func (s scripted) Recv() ([]byte, error) {
	if len(s.in) == 0 {
		return nil, errCut
	}
	return <-s.in, nil
}
