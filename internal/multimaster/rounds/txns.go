package rounds

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/raftgeo/geo/dedup"
)

// encodeTxns returns one origin's transactions, and where their rows lie. None take no bytes.
func encodeTxns(txns []dedup.Txn) ([]byte, marks) {
	if len(txns) == 0 {
		return nil, marks{}
	}
	reads, writes, size := 0, 0, 32
	for i := range txns {
		t := &txns[i]
		reads, writes, size = reads+len(t.Reads), writes+len(t.Writes), size+12
		for _, r := range t.Reads {
			size += len(r.Key) + 6
		}
		for _, w := range t.Writes {
			size += len(w.Key) + len(w.Value) + 4
		}
	}
	out, m := make(writer, 0, size), newMarks(reads+writes)
	out.numbers(uint64(len(txns)), uint64(reads), uint64(writes))
	step := func(from, to uint64) uint64 { return protowire.EncodeZigZag(int64(to - from)) }
	last := &dedup.Txn{}
	for i := range txns {
		t := &txns[i]
		out.numbers(step(last.ID, t.ID), step(last.Start, t.Start), step(last.Time, t.Time), uint64(len(t.Reads)), uint64(len(t.Writes)))
		for _, r := range t.Reads {
			out.sized(r.Key)
			m.value(len(out)-len(r.Key), len(out), nil)
			out.numbers(r.Version)
		}
		for _, w := range t.Writes {
			out.numbers(uint64(w.Op))
			out.sized(w.Key)
			row := len(out) - len(w.Key)
			out.sized(w.Value)
			m.row(row, len(out), w.Key)
		}
		last = t
	}
	m.headerUpTo(len(out))
	return out, m
}

// decodeTxns appends one origin's transactions to txns. Their keys and values lie in body.
func decodeTxns(txns []dedup.Txn, body []byte, origin uint64) ([]dedup.Txn, error) {
	if len(body) == 0 {
		return txns, nil
	}
	in := &cursor{rest: body}
	count := in.count(5)
	reads := make([]dedup.Read, in.count(2))
	writes := make([]dedup.Write, in.count(3))
	step := func() uint64 { return uint64(protowire.DecodeZigZag(in.number())) }
	txns = slices.Grow(txns, count)
	var t dedup.Txn
	for range count {
		t = dedup.Txn{Origin: origin, ID: t.ID + step(), Start: t.Start + step(), Time: t.Time + step()}
		t.Reads, t.Writes = carve(in, &reads), carve(in, &writes)
		for i := range t.Reads {
			t.Reads[i] = dedup.Read{Key: in.sized(), Version: in.number()}
		}
		for i := range t.Writes {
			op := in.below(int(dedup.OpDelete)+1, "a write is of an unknown kind")
			t.Writes[i] = dedup.Write{Op: dedup.Op(op), Key: in.sized(), Value: in.sized()}
		}
		txns = append(txns, t)
	}
	return txns, in.finish()
}

// carve reads a count, and takes that many items off the front of pool.
func carve[T any](in *cursor, pool *[]T) []T {
	count := in.below(len(*pool)+1, "it has more rows than it announced")
	if count == 0 {
		return nil
	}
	items := (*pool)[:count:count]
	*pool = (*pool)[count:]
	return items
}
