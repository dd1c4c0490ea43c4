package bulk

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/raftgeo/geo/internal/base/mailbox"
	"github.com/raftgeo/geo/internal/mesh/wire"
)

const megabyte = 1 << 20

// sender is a Streams with receivers 1 and 2 in one far group, and 3 in a group of its own.
// Its links take no time.
type sender struct {
	*Streams
	t         *testing.T
	receivers map[uint64]*Streams
	withheld  func(wire.StreamMessage) bool // picks answers that never arrive
	downUntil time.Time                     // the receivers' mesh refuses answers until then

	mu      sync.Mutex
	sent    [4]int // bytes of body, by receiver
	maxLead int    // of the stream to 1 over that to 2
}

type reader func(ctx context.Context, at uint64, body io.Reader) error

func newSender(t *testing.T, read reader) *sender {
	s := &sender{t: t, receivers: map[uint64]*Streams{}, withheld: func(wire.StreamMessage) bool { return false }}
	network := mailbox.New[func()]()
	go network.Serve(t.Context(), func(deliveries []func()) {
		for _, deliver := range deliveries {
			deliver()
		}
	})
	carry := func(from uint64, to *Streams, body []byte) {
		network.Put(func() {
			if err := to.Handle(from, body); err != nil {
				t.Error(err)
			}
		})
	}
	s.Streams = New(t.Context(), Config{
		Send: func(to, _ uint64, body []byte, _ []wire.Span) error {
			s.count(to, body)
			carry(0, s.receivers[to], body)
			return nil
		},
		Group: func(peer uint64) (uint64, int) { return peer / 3, 2 - int(peer/3) },
	})
	for id := uint64(1); id <= 3; id++ {
		s.receivers[id] = New(t.Context(), Config{
			Send: func(_, _ uint64, body []byte, _ []wire.Span) error {
				if time.Now().Before(s.downUntil) {
					return errors.New("the peer is down")
				}
				m, err := wire.ParseStreamMessage(body)
				s.mu.Lock()
				defer s.mu.Unlock()
				if !s.withheld(m) {
					carry(id, s.Streams, body)
				}
				return err
			},
			Receive: func(ctx context.Context, _ uint64, _ []byte, body io.Reader) error { return read(ctx, id, body) },
		})
		t.Cleanup(s.receivers[id].Wait)
	}
	return s
}

func (s *sender) count(to uint64, body []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if m, err := wire.ParseStreamMessage(body); err != nil {
		s.t.Error(err)
	} else if m.Op == wire.StreamChunk {
		s.sent[to] += len(m.Data)
	}
	s.maxLead = max(s.maxLead, s.sent[1]-s.sent[2])
}

type outcome struct {
	err  error
	took time.Duration
}

func (s *sender) start(ctx context.Context, to uint64, body io.Reader) <-chan outcome {
	result, began := make(chan outcome, 1), time.Now()
	go func() {
		err := s.Send(ctx, to, nil, body)
		result <- outcome{err, time.Since(began)}
	}()
	return result
}

func (o outcome) want(t *testing.T, err error, took time.Duration) {
	t.Helper()
	if !errors.Is(o.err, err) || o.took != took {
		t.Errorf("the stream ended with %v after %v, want %v after %v", o.err, o.took, err, took)
	}
}

// zeros is endless. Each read gives up to step bytes, after a pause.
type zeros struct {
	step  int
	pause time.Duration
}

func (z zeros) Read(p []byte) (int, error) {
	time.Sleep(z.pause)
	p = p[:min(len(p), z.step)]
	clear(p)
	return len(p), nil
}

func fast(size int64) io.Reader { return io.LimitReader(zeros{step: chunk}, size) }

func drain(_ context.Context, _ uint64, body io.Reader) error {
	_, err := io.Copy(io.Discard, body)
	return err
}

func neverRead(ctx context.Context, _ uint64, _ io.Reader) error {
	<-ctx.Done()
	return ctx.Err()
}

func TestSenderStopsAtTheEndOfItsCredit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, neverRead)
		(<-s.start(t.Context(), 3, fast(2*window))).want(t, errIdle, idleTimeout)
		if sent := s.sent[3]; sent > window || sent <= window-chunk {
			t.Errorf("%d bytes went to a receiver that read none, want about %d", sent, window)
		}
	})
}

func TestLossEndsOnlyThatPeersStreams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, errDown := newSender(t, neverRead), errors.New("down")
		doomed, spared := s.start(t.Context(), 3, fast(1)), s.start(t.Context(), 1, fast(1))
		time.Sleep(time.Second)
		s.Lost(1, 12345, errDown) // of some other stream
		s.PeerDown(3, errDown)
		(<-doomed).want(t, errDown, time.Second)
		(<-spared).want(t, errIdle, idleTimeout)
	})
}

func TestExtraStreamsWaitTheirTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, func(ctx context.Context, at uint64, body io.Reader) error {
			time.Sleep(time.Second)
			return drain(ctx, at, body)
		})
		var results []<-chan outcome
		for range 3 * maxOutbound { // more than a receiver would take at once
			results = append(results, s.start(t.Context(), 3, fast(100)))
		}
		var longest time.Duration
		for _, result := range results {
			o := <-result
			if longest = max(longest, o.took); o.err != nil {
				t.Error(o.err)
			}
		}
		if longest != 3*time.Second {
			t.Errorf("the last stream took %v, want three turns of a second", longest)
		}
	})
}

func TestCancelReachesATricklingSource(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
		defer cancel()
		(<-newSender(t, drain).start(ctx, 3, zeros{step: 100, pause: time.Second})).want(t, context.DeadlineExceeded, 2*time.Second)
	})
}

// storing reads size bytes, without looking for the end, and then takes its time.
func storing(size int64, fsync time.Duration) reader {
	return func(ctx context.Context, _ uint64, body io.Reader) error {
		if _, err := io.CopyN(io.Discard, body, size); err != nil {
			return err
		}
		select {
		case <-time.After(fsync):
		case <-ctx.Done():
		}
		return ctx.Err()
	}
}

// The sender relies only on credits here, as one of the first release does.
func TestSenderWaitsOutALongFsync(t *testing.T) {
	for _, size := range []int64{0, 100, 5 * chunk, 2 * window} {
		synctest.Test(t, func(t *testing.T) {
			(<-newSender(t, storing(size, time.Hour)).start(t.Context(), 3, fast(size))).want(t, nil, time.Hour)
		})
	}
}

func TestSenderWaitsOutTheSilentFsyncOfTheFirstRelease(t *testing.T) {
	for fsync, want := range map[time.Duration]outcome{10 * time.Minute: {nil, 10 * time.Minute}, time.Hour: {errIdle, pulselessTimeout}} {
		synctest.Test(t, func(t *testing.T) {
			s, credited := newSender(t, storing(megabyte, fsync)), uint64(0)
			s.withheld = func(m wire.StreamMessage) bool { // it sends only credits that rise
				rises := m.Offset > credited
				credited = max(credited, m.Offset)
				return m.Op == wire.StreamCredit && !rises
			}
			(<-s.start(t.Context(), 3, fast(megabyte))).want(t, want.err, want.took)
		})
	}
}

func TestLostVerdictFailsTheStreamInAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const fsync = 5*time.Minute + time.Second
		s := newSender(t, storing(100, fsync))
		s.withheld = func(m wire.StreamMessage) bool { return m.Op == wire.StreamDone }
		(<-s.start(t.Context(), 3, fast(100))).want(t, errIdle, fsync.Truncate(pulseInterval)+idleTimeout)
	})
}

func TestAVerdictThatTheMeshGivesUpIsRepeated(t *testing.T) {
	for _, c := range []struct{ verdict, want error }{{nil, nil}, {errors.New("no room"), ErrRejected}} {
		synctest.Test(t, func(t *testing.T) {
			const outage = 3 * time.Second
			s := newSender(t, func(_ context.Context, _ uint64, body io.Reader) error {
				_, err := io.Copy(io.Discard, body)
				return errors.Join(err, c.verdict)
			})
			var sent atomic.Bool
			s.withheld = func(m wire.StreamMessage) bool {
				first := m.Op > wire.StreamCredit && !sent.Swap(true)
				if first {
					time.AfterFunc(outage, func() { s.receivers[3].Lost(0, m.ID, errors.New("no acknowledgement")) })
				}
				return first
			}
			(<-s.start(t.Context(), 3, fast(100))).want(t, c.want, outage)
		})
	}
}

func TestARefusalOutlastsAnOutageThatOnlyTheReceiverSaw(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, func(context.Context, uint64, io.Reader) error { return errors.New("no room") })
		s.downUntil = time.Now().Add(3 * time.Second)
		never := Gated{fast(100), func(ctx context.Context) error {
			<-ctx.Done()
			return context.Cause(ctx)
		}}
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		(<-s.start(ctx, 3, never)).want(t, ErrRejected, 3*time.Second)
	})
}

func TestLongFsyncsHoldUpOtherStreamsForAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSender(t, storing(100, time.Hour))
		var first []<-chan outcome
		for range maxOutbound {
			first = append(first, s.start(t.Context(), 3, fast(100)))
		}
		synctest.Wait()
		(<-s.start(t.Context(), 3, fast(100))).want(t, nil, idleTimeout+time.Hour)
		for _, result := range first {
			(<-result).want(t, nil, time.Hour)
		}
	})
}
