// Package bulk carries streams of any length, such as snapshots, as messages in the bulk class.
package bulk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

const (
	// block is the unit in which equal parts of two streams are found. It is a database page.
	block = 4 << 10
	// chunk is as many blocks as fit in one fragment.
	chunk = 7 * block
	// window is how far a sender may run ahead of the application that reads.
	window      = 6 << 20
	creditEvery = 128 << 10
	// maxOutbound is how many streams go to one peer at a time; more wait their turn. One that
	// has awaited its verdict for idleTimeout no longer counts.
	maxOutbound = 4
	// maxInbound leaves room for streams that have failed or ended, and whose handlers have yet to return.
	maxInbound = 2 * maxOutbound
	// idleTimeout is how long an end waits to hear from the other. A stream that moves may take as long as it likes.
	idleTimeout = time.Minute
	// pulseInterval is how often a receiver repeats its credit while its application stores a stream that it has read.
	pulseInterval = idleTimeout / 6
	// pulselessTimeout is the wait for the verdict of a receiver of the first release, which is silent until then.
	pulselessTimeout = 15 * time.Minute
	maxReason        = 1 << 10
	// maxAccepted is more streams than end in the few seconds after which the mesh reports a loss.
	maxAccepted = 1024
)

// MaxHeader leaves room in the bulk queue for every stream's window.
const MaxHeader = 32 << 20

var errIdle = errors.New("the stream made no progress")

// ErrRejected means that the receiving application failed or refused a stream.
var ErrRejected = errors.New("stream rejected")

// Config connects a Streams to the mesh and the application.
type Config struct {
	// Send queues a message in the bulk class. The tag comes back in Streams.Lost.
	Send func(to, tag uint64, body []byte, spans []wire.Span) error
	// Group names the far group that a peer is in, and gives its size. A size below 2 shares nothing.
	Group func(peer uint64) (name uint64, size int)
	// Receive reads one inbound stream.
	Receive func(ctx context.Context, from uint64, header []byte, body io.Reader) error
}

type streamKey struct{ peer, id uint64 }

// Streams is one node's open streams.
type Streams struct {
	cfg      Config
	ctx      context.Context
	handlers sync.WaitGroup

	mu      sync.Mutex
	changed chan struct{} // closed and replaced on any change; streams are few, so all may look
	out     map[streamKey]*outbound
	in      map[streamKey]*inbound
	convoys map[uint64]*convoy // the latest to each group
	// accepted has the last inbound streams that succeeded, in case a verdict must be repeated.
	accepted []streamKey
}

// New returns a Streams that works until ctx ends.
func New(ctx context.Context, cfg Config) *Streams {
	return &Streams{cfg: cfg, ctx: ctx, changed: make(chan struct{}),
		out: map[streamKey]*outbound{}, in: map[streamKey]*inbound{}, convoys: map[uint64]*convoy{}}
}

// Wait returns when no call of Receive is running. Call it after the last call of Handle and of Lost.
func (s *Streams) Wait() { s.handlers.Wait() }

// Handle takes a message from the bulk class. It does not block.
func (s *Streams) Handle(from uint64, body []byte) error {
	m, err := wire.ParseStreamMessage(body)
	if err != nil {
		return err
	}
	key := streamKey{from, m.ID}
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.broadcastLocked()
	switch {
	case m.Op == wire.StreamOpen:
		s.openLocked(key, m.Data)
	case m.Op >= wire.StreamCredit:
		if o := s.out[key]; o != nil {
			o.handle(m)
		}
	case s.in[key] != nil:
		s.in[key].handle(m)
	case m.Op == wire.StreamEnd:
		s.fail(key, wire.StreamFailed, errors.New("the receiver does not know this stream"))
	}
	return nil
}

// Lost fails the stream whose messages had this tag. If the stream had ended, its verdict may be what was lost, so that goes again.
func (s *Streams) Lost(peer, tag uint64, cause error) {
	lost := streamKey{peer, tag}
	if s.cancel(cause, func(key streamKey) bool { return key == lost }) {
		return
	}
	refusal := fmt.Errorf("the verdict was lost: %w", cause)
	s.mu.Lock()
	defer s.mu.Unlock()
	if slices.Contains(s.accepted, lost) {
		refusal = nil
	}
	s.handlers.Go(func() { s.sendVerdict(lost, refusal) })
}

// PeerDown fails every stream to and from a peer.
func (s *Streams) PeerDown(peer uint64, cause error) {
	s.cancel(cause, func(key streamKey) bool { return key.peer == peer })
}

func (s *Streams) cancel(cause error, matches func(streamKey) bool) (found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, o := range s.out {
		if matches(key) {
			o.cancel(cause)
			found = true
		}
	}
	for key, in := range s.in {
		if matches(key) {
			in.cancel(cause)
			found = true
		}
	}
	return found
}

// newID draws ids at random, so that a restart does not repeat one.
func newID() uint64 { return rand.Uint64() }

func (s *Streams) send(key streamKey, op wire.StreamOp, offset uint64, data []byte) error {
	return s.cfg.Send(key.peer, key.id, encode(key, op, offset, data), nil)
}

// sendChunk marks the blocks as payloads only if another stream may hold them too.
// For a stream that travels alone, the payload table would cost memory and save nothing.
func (s *Streams) sendChunk(key streamKey, offset uint64, data []byte, shared bool) error {
	body := encode(key, wire.StreamChunk, offset, data)
	var spans []wire.Span
	for at := len(body) - len(data); shared && at < len(body); at += block {
		spans = append(spans, wire.Span{Start: at, End: min(at+block, len(body))})
	}
	return s.cfg.Send(key.peer, key.id, body, spans)
}

func encode(key streamKey, op wire.StreamOp, offset uint64, data []byte) []byte {
	m := wire.StreamMessage{Op: op, ID: key.id, Offset: offset, Data: data}
	return m.Append(make([]byte, 0, wire.MaxStreamPrefix+len(data)))
}

// fail tells the other end, if it can. If not, that end finds the peer down or the stream idle.
func (s *Streams) fail(key streamKey, op wire.StreamOp, cause error) {
	_ = s.send(key, op, 0, reasonOf(cause))
}

func reasonOf(cause error) []byte {
	reason := cause.Error()
	return []byte(reason[:min(len(reason), maxReason)])
}

func (s *Streams) broadcastLocked() {
	close(s.changed)
	s.changed = make(chan struct{})
}

// waitLocked releases the lock until something changes, the deadline comes or ctx ends.
func (s *Streams) waitLocked(ctx context.Context, deadline time.Time) error {
	changed := s.changed
	s.mu.Unlock()
	defer s.mu.Lock()
	timer := time.NewTimer(time.Until(deadline))
	defer timer.Stop()
	select {
	case <-changed:
	case <-timer.C:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

// awaitLocked waits until ready, for as long as the stream last moved less than timeout ago.
func (s *Streams) awaitLocked(ctx context.Context, movedAt *time.Time, timeout func() time.Duration, ready func() bool) error {
	*movedAt = time.Now()
	for !ready() {
		if time.Since(*movedAt) >= timeout() {
			return fmt.Errorf("%w for %v", errIdle, timeout())
		}
		if err := s.waitLocked(ctx, movedAt.Add(timeout())); err != nil && !ready() {
			return err
		}
	}
	return nil
}

func whileMoving() time.Duration { return idleTimeout }

func countFor[V *inbound | *outbound](streams map[streamKey]V, peer uint64, counts func(V) bool) (n int) {
	for key, stream := range streams {
		if key.peer == peer && counts(stream) {
			n++
		}
	}
	return n
}
