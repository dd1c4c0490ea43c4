package catchup

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/raftgeo/geo/internal/base/fifo"
)

// lenderTimeout is how long a neighbour may be silent before the sender is asked instead.
const lenderTimeout = 5 * time.Second

const (
	// loansAhead is how many more batches a neighbour is asked for before its answer is awaited, so that its round trips overlap.
	loansAhead = 3
	// patience is how many batches in a row a neighbour may have nothing of. It is then asked for only one batch in as many.
	patience = 8
)

// Neighbours are the nodes from which pieces cost less than from the sender.
type Neighbours struct {
	Nodes []uint64
	// RaftGroup tells a neighbour which replica is meant.
	RaftGroup uint64
	// Open starts a stream that a neighbour serves with ReadAsk and Store.Lend.
	Open func(node uint64) (Conn, error)
}

// lender is a neighbour, as the receiver sees it.
type lender struct {
	conn      Conn // nil once it has failed
	activity  *activity
	companion bool
	holds     uint64
	batches   fifo.Queue[*inboundBatch]
	fruitless int // batches since it last lent a piece
}

// choose returns at most two lenders: the neighbour with the most state, and one that the same sender is sending to.
// That one began earlier, so no two nodes wait for each other.
func (n Neighbours) choose(offer Offer, a *activity) (chosen []*lender) {
	var follow Companion
	if at := slices.IndexFunc(offer.Companions, func(c Companion) bool { return slices.Contains(n.Nodes, c.Node) }); at >= 0 {
		follow = offer.Companions[at]
	}
	var asked []*lender
	for _, node := range n.Nodes {
		ask := Ask{RaftGroup: n.RaftGroup, key: offer.Key}
		if node == follow.Node {
			ask.follow = follow.Key
		}
		if conn, err := n.Open(node); err == nil {
			l := &lender{conn: conn, activity: a, companion: node == follow.Node}
			l.check(sendVerbatim(conn, ask.message()))
			asked = append(asked, l)
		}
	}
	richest := &lender{}
	for _, l := range asked {
		if size := l.recv(holdingMessage); len(size) == 8 {
			l.holds = binary.BigEndian.Uint64(size)
		}
		if l.holds > richest.holds && !l.companion {
			richest = l
		}
	}
	for _, l := range asked {
		switch {
		case l.conn == nil:
		case l == richest:
			chosen = slices.Insert(chosen, 0, l) // it has no need to wait
		case l.companion:
			chosen = append(chosen, l)
		default:
			l.close()
		}
	}
	for _, l := range chosen {
		l.check(sendVerbatim(l.conn, newMessage(goAheadMessage, 0)))
	}
	return chosen
}

// ask takes a batch, which collect returns in its turn.
func (l *lender) ask(b *inboundBatch) {
	l.batches.Push(b)
	if b.asked = false; l.conn == nil || len(b.missing) == 0 {
		return
	}
	if l.fruitless++; l.fruitless > patience && l.fruitless%patience != 0 {
		return
	}
	request := binary.BigEndian.AppendUint64(newMessage(borrowMessage, 8+borrowEntry*len(b.missing)), uint64(b.end))
	for _, w := range b.missing {
		request = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(request, uint64(w.name)), uint32(len(w.room)))
	}
	b.asked = true
	_ = sendVerbatim(l.conn, request) // collect finds out, after the loans that have come
}

// collect returns the oldest batch, with the pieces that the lender has.
func (l *lender) collect(namer *namer) *inboundBatch {
	b := l.batches.Pop()
	if !b.asked {
		return b
	}
	loan := l.recv(loanMessage)
	lent, still := bits(cutFront(&loan, (len(b.missing)+7)/8)), b.missing[:0]
	for i, w := range b.missing {
		if !lent.has(i) || copy(w.room, cutFront(&loan, len(w.room))) == 0 || namer.of(w.room) != w.name {
			still = append(still, w)
		} else {
			l.fruitless = 0
		}
	}
	b.missing = still
	return b
}

const borrowEntry = nameSize + 4

// recv returns nil if the lender has failed.
func (l *lender) recv(want byte) []byte {
	if l.conn == nil {
		return nil
	}
	kind, body, err := recvWithin(l.conn, lenderTimeout, l.activity.step)
	if err == nil && kind != want {
		body, err = nil, errMalformed
	}
	l.check(err)
	return body
}

func (l *lender) check(err error) {
	if err != nil {
		l.close()
	}
}

func (l *lender) close() {
	if l.conn != nil {
		l.conn.Abort(errors.New("no more pieces are needed"))
		l.conn = nil
	}
}
