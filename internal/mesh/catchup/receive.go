package catchup

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/raftgeo/geo/internal/base/fifo"
	"github.com/raftgeo/geo/internal/base/offheap"
)

var errWrongSum = errors.New("the snapshot does not match its checksum")

// Receiver is the body of an inbound snapshot. It does its work inside Read, and returns io.EOF only if the whole has matched its hash.
type Receiver struct {
	store      *Store
	ctx        context.Context
	conn       Conn
	offer      Offer
	neighbours Neighbours
	count      Count
	activity   activity
	stopPulse  func()
	// settled is how much of the snapshot this node has on its disk, for a companion's sake.
	settled atomic.Int64
	ended   chan struct{}

	mu      sync.Mutex
	shelf   *shelf // nil until the first Read
	lenders []*lender
	batches fifo.Queue[*inboundBatch]
	// awaited are the batches whose pieces the sender has yet to send.
	awaited   fifo.Queue[*inboundBatch]
	spare     []*inboundBatch
	release   func() // the batches' room
	described int64
	reading   *inboundBatch
	output    [][]byte // what is left of it
	sum       hash.Hash
	wantSum   []byte
	err       error
	// broken says that err is the stream's.
	broken bool
}

// Read is part of io.Reader.
func (r *Receiver) Read(p []byte) (n int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(r.output) == 0 && r.err == nil {
		r.err = r.advance()
	}
	for len(r.output) > 0 && n < len(p) {
		copied := copy(p[n:], r.output[0])
		if n, r.output[0] = n+copied, r.output[0][copied:]; len(r.output[0]) == 0 {
			r.output = r.output[1:]
		}
	}
	if n == 0 {
		return 0, r.err
	}
	_, _ = r.sum.Write(p[:n]) // a hash never fails
	r.activity.step()
	return n, nil
}

func (r *Receiver) advance() error {
	if r.reading != nil {
		clear(r.reading.output) // it points into messages
		r.spare, r.reading = append(r.spare, r.reading), nil
	}
	switch {
	case r.shelf == nil:
		return r.begin()
	case r.batches.Len() > 0 && len((*r.batches.At(0)).missing) == 0:
		r.reading = r.batches.Pop()
		r.output = r.reading.output
		r.settled.Add(r.reading.size)
		r.count(r.reading.size, r.reading.reused)
		return nil
	case r.batches.Len() > 0 || r.wantSum == nil:
		return r.receive()
	case !bytes.Equal(r.sum.Sum(nil), r.wantSum):
		return errWrongSum
	}
	r.activity.endless.Store(true)
	return io.EOF
}

// begin lets the sender and the neighbours get to work while this node reads what it has.
func (r *Receiver) begin() (err error) {
	r.sum = sha256.New()
	if r.shelf, err = r.store.openShelf(r.offer.Key, &r.activity); err != nil {
		return err
	}
	var room []byte
	room, r.release = offheap.Lease(window * maxBatch)
	for range window {
		r.spare = append(r.spare, &inboundBatch{room: cutFront(&room, maxBatch)})
	}
	r.shelf.partial = r.store.partialFor(r.offer.Size)
	r.send(newMessage(goAheadMessage, 0))
	r.lenders = r.neighbours.choose(r.offer, &r.activity)
	r.shelf.indexPartial(r.ctx) // first, since a large old state can fill the index
	r.shelf.indexOld(r.ctx)
	return nil
}

// send leaves a failure for receive to find, after the pieces that have come, since the next attempt can use those.
func (r *Receiver) send(message []byte) { _ = sendVerbatim(r.conn, message) }

func (r *Receiver) receive() error {
	kind, body, err := recvWithin(r.conn, idleTimeout, func() {})
	r.activity.step()
	switch {
	case err != nil:
		r.broken = true
		return cutShort(err)
	case kind == manifestMessage && r.wantSum == nil && len(r.spare) > 0:
		return r.takeManifest(body)
	case kind == piecesMessage && r.awaited.Len() > 0:
		return r.takePieces(r.awaited.Pop(), body)
	case kind == endMessage && r.wantSum == nil && len(body) == sha256.Size:
		r.wantSum = body
		r.collect(0)
		return nil
	}
	return errMalformed
}

func (r *Receiver) takeManifest(manifest []byte) error {
	b := r.spare[len(r.spare)-1]
	r.spare = r.spare[:len(r.spare)-1]
	if err := b.parse(manifest); err != nil {
		return err
	}
	r.described += b.size
	b.end, b.reused = r.described, int64(sizeOf(b.missing))
	b.missing = slices.DeleteFunc(b.missing, func(w wanted) bool { return r.shelf.find(w.name, w.room) })
	r.passTo(0, b)
	r.collect(loansAhead)
	return nil
}

// collect moves batches on from each lender to the next, until no lender has more than keep.
func (r *Receiver) collect(keep int) {
	for i, l := range r.lenders {
		for l.batches.Len() > keep {
			r.passTo(i+1, l.collect(r.shelf.namer))
		}
	}
}

// passTo asks the lender with this number for what a batch lacks, or the sender if no lender is left.
func (r *Receiver) passTo(lender int, b *inboundBatch) {
	if lender < len(r.lenders) {
		r.lenders[lender].ask(b)
		return
	}
	b.reused -= int64(sizeOf(b.missing))
	var want bits
	for _, w := range b.missing {
		want.add(w.number)
	}
	if r.batches.Push(b); len(b.missing) > 0 {
		r.awaited.Push(b)
	}
	r.send(append(newMessage(wantMessage, len(want)), want...))
}

func (r *Receiver) takePieces(b *inboundBatch, pieces []byte) error {
	if len(pieces) != sizeOf(b.missing) {
		return errMalformed
	}
	r.shelf.partial.append(b.missing, pieces, r.offer.Size-r.settled.Load())
	for _, w := range b.missing {
		b.output[w.step] = cutFront(&pieces, len(w.room)) // room that is never written costs no memory
	}
	b.missing = b.missing[:0]
	return nil
}

// Close takes what came of the snapshot, as the host saw it, and whether the network cut its stream. Read fails from here on.
func (r *Receiver) Close(outcome error, cut bool) {
	interrupted := r.ctx.Err() != nil || errors.Is(outcome, context.Canceled)
	r.stopPulse()
	if outcome != nil {
		r.conn.Abort(outcome) // it frees a Read that the host has left behind
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, l := range r.lenders {
		l.close()
	}
	setbacks := maxSetbacks // the cause may be a wrong piece, or a disk that the partial file has filled
	if refused := r.shelf == nil && r.err == nil; refused || cut {
		setbacks = 0
	} else if r.broken || interrupted {
		setbacks = 1
	}
	r.store.ended(r, outcome == nil, setbacks)
	if r.shelf != nil {
		r.shelf.close()
		r.release()
	}
	r.output, r.err = nil, io.ErrClosedPipe
	close(r.ended)
}
