package rounds

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/raftgeo/geo/dedup"
	"github.com/raftgeo/geo/internal/mesh/wire"
)

const fuzzMembers = 5

var sampleTxns = []dedup.Txn{
	{Origin: 7, ID: 3, Start: 9, Time: 1 << 60, Reads: []dedup.Read{{Key: []byte("r"), Version: 4}}},
	{Origin: 7, Writes: []dedup.Write{{Key: []byte("k"), Op: dedup.OpInsert, Value: bytes.Repeat([]byte("v"), 30)}, {Op: dedup.OpDelete}}},
}

func sampleMessages() []content {
	txns, _ := encodeTxns(sampleTxns)
	v := &view{number: 1, members: 0b01111, via: []int{1, 1, 2, 2, 4}, held: []uint64{3, 2, 3, 0, 0}}
	return []content{
		&status{fingerprint: 1, yours: 2, sealed: true, view: 3, started: 5, held: 4, notesTaken: 6},
		&bundle{view: 1, round: 2, pieces: []piece{{origins: 2, to: 0b11111, body: txns}, {call: call{Gather, 3}, origins: 1, to: 8, held: 1, packed: true}}},
		v,
		&vote{step: prepare, ballot: 65},
		&vote{step: promised, view: 2, ballot: 130, held: 3, unwanted: 16, accepted: 65, value: v},
		&vote{step: propose, ballot: 130, value: v},
		&note{number: 1, body: []byte("hello")},
	}
}

func TestMessagesComeBackWholeOrNotAtAll(t *testing.T) {
	for _, c := range sampleMessages() {
		sent := message{9, c}
		body, _ := sent.encode(fuzzMembers)
		if got, err := decode(body, fuzzMembers); err != nil || !reflect.DeepEqual(got, sent) {
			t.Errorf("sent %+v, got %+v and the error %v", c, got.content, err)
		}
		for length := range body {
			if _, err := decode(body[:length], fuzzMembers); err == nil {
				t.Errorf("%+v passed with %d of its %d bytes", c, length, len(body))
			}
		}
	}
	body, _ := encodeTxns(sampleTxns)
	if got, err := decodeTxns(nil, body, 7); err != nil || !reflect.DeepEqual(got, sampleTxns) {
		t.Errorf("sent %+v, got %+v and the error %v", sampleTxns, got, err)
	}
}

func TestOnlyLongRowsFollowTheirKeysLastValue(t *testing.T) {
	for size, scope := range map[int]string{63: "", 64: "key"} {
		value := bytes.Repeat([]byte("v"), size-len("key")-1) // its length takes a byte
		body, m := encodeTxns([]dedup.Txn{{Writes: []dedup.Write{{Key: []byte("key"), Value: value}}}})
		row := wire.Part{Start: len(body) - size, End: len(body), Scope: scope}
		if len(m.spans) != 1 || !slices.Contains(m.parts, row) || wire.CheckParts(m.parts, len(body)) != nil {
			t.Errorf("a row of %d bytes is marked as %+v, want %+v", size, m, row)
		}
	}
}

func TestBundleGivesAMemberOnePieceOfEachOrigin(t *testing.T) {
	for name, pieces := range map[string][]piece{
		"blocks":     {{call: call{op: AllToAll}, origins: 1, to: 0b011, packed: true}, {call: call{op: AllToAll}, origins: 1, to: 0b110, packed: true}},
		"reductions": {{call: call{op: AllReduce}, origins: 0b011, to: 1}, {call: call{op: AllReduce}, origins: 0b110, to: 1}},
	} {
		body, _ := message{9, &bundle{round: 1, pieces: pieces}}.encode(fuzzMembers)
		if _, err := decode(body, fuzzMembers); !errors.Is(err, errMalformed) {
			t.Errorf("%s that overlap gave the error %v", name, err)
		}
	}
}

func FuzzTxns(f *testing.F) {
	body, _ := encodeTxns(sampleTxns)
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		txns, err := decodeTxns(nil, body, 7)
		if err != nil {
			return
		}
		again, _ := encodeTxns(txns)
		if got, err := decodeTxns(nil, again, 7); err != nil || !reflect.DeepEqual(got, txns) {
			t.Fatalf("%+v came back as %+v, with the error %v", txns, got, err)
		}
	})
}

func FuzzMessage(f *testing.F) {
	for _, c := range sampleMessages() {
		body, _ := message{9, c}.encode(fuzzMembers)
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		m, err := decode(body, fuzzMembers)
		if err != nil {
			return
		}
		again, _ := m.encode(fuzzMembers)
		if got, err := decode(again, fuzzMembers); err != nil || !reflect.DeepEqual(got, m) {
			t.Fatalf("%+v came back as %+v, with the error %v", m.content, got.content, err)
		}
	})
}

// A round must not count as whole on the strength of pieces for the rest of the group.
func TestRoundNeedsAPieceForThisNode(t *testing.T) {
	n, _ := New(time.Time{}, Config{ID: 1, Members: []uint64{1, 2, 3}, MaxPendingBytes: 1}, voter{&ballotBox{}, 1})
	n.view.via = []int{0, 0, 2}
	if n.take(1, []piece{{origins: 0b111, to: 0b010}}); n.rounds[1].have != 0 {
		t.Fatalf("it has the origins %b, want none", n.rounds[1].have)
	}
}

// FuzzReceive gives a busy node any two messages from a member. They may spoil the rounds, but not crash it.
func FuzzReceive(f *testing.F) {
	for i, c := range sampleMessages() {
		first, _ := message{9, c}.encode(fuzzMembers)
		second, _ := message{9, sampleMessages()[(i+1)%7]}.encode(fuzzMembers)
		f.Add(uint8(i), first, second)
	}
	f.Fuzz(func(_ *testing.T, pair uint8, first, second []byte) {
		defer func() {
			switch v := recover().(type) {
			case nil, violation:
			default:
				panic(v)
			}
		}()
		w := newWorld(3, fuzzMembers)
		for i := range w.ids {
			w.boot(i)
		}
		w.regroup()
		w.run(900*time.Millisecond, nil)
		w.rounds = 3
		w.run(50*time.Millisecond, nil)
		w.forged = true
		from, to := w.current[pair%fuzzMembers], w.current[pair/fuzzMembers%fuzzMembers]
		for _, body := range [][]byte{first, second} {
			if m, err := decode(body, fuzzMembers); err == nil {
				body, _ = message{from.cfg.Incarnation, m.content}.encode(fuzzMembers)
			}
			to.Receive(w.now, from.cfg.ID, body)
		}
		w.run(400*time.Millisecond, nil)
	})
}

// Once its own large piece is left out, nothing of the last share may be for the member that gave it.
func TestNoEmptyBundleIsForwarded(t *testing.T) {
	n, _ := New(time.Time{}, Config{ID: 1, Members: []uint64{1, 2}, MaxPendingBytes: 1, LargeBytes: 2}, voter{&ballotBox{}, 1})
	n.view.via = []int{0, 0}
	n.round(1).have = only(0)
	n.take(1, []piece{{call: call{op: AllToAll}, origins: 0b10, to: 0b01}, {call: call{op: AllToAll}, origins: 0b10, to: 0b10, body: []byte("large")}})
	if r, queued := n.rounds[1], n.peers[1].data.parcels.Len(); r.forwarded != 2 || queued != 0 {
		t.Fatalf("%d pieces count as forwarded in %d messages, want 2 in none", r.forwarded, queued)
	}
}
