package transport

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/raftgeo/geo/internal/base/fifo"
	"github.com/raftgeo/geo/internal/base/mailbox"
)

const (
	// duplexWindow is how far a sender may run ahead of the host that reads. Below it, any one message
	// may go, unless it is bulk. With it, a slow handler blocks its own sender, as in gRPC, and no other stream.
	duplexWindow = 16 << 20
	creditEvery  = 512 << 10
	// messageOverhead bounds a queue of empty messages too.
	messageOverhead = 64
	// queueRetry is how often a sender looks for room in the mesh's queue.
	queueRetry = 2 * time.Millisecond
)

var errSendClosed = errors.New("raftgeo: Send after the stream's last message")

// Duplex is one end of a two-way stream of messages. They arrive once and in order. If one may have been lost, none
// after it arrives, and the stream ends at both ends with [ErrDuplexLost]. Any other error of one end reaches
// the other as a gRPC status. Any goroutine may send, while one at a time receives.
type Duplex struct {
	table   *duplexes
	key     duplexKey
	service uint32
	began   time.Time
	upSince time.Time // the peer's, to notice an outage or a restart; the table's lock guards it

	ctx     context.Context // its cause is why the stream ended
	cancel  context.CancelCauseFunc
	arrived mailbox.Signal

	mu        sync.Mutex
	peerKnows bool // that the stream has ended

	sent        uint32
	outstanding int  // bytes sent and not credited
	credited    bool // ever
	bulk        bulkWindow
	progress    chan struct{} // closed and replaced when credit comes
	sendClosed  bool

	received   uint32
	queue      fifo.Queue[frame]
	uncredited int // bytes received and not credited
	consumed   int // the part of those that the host has taken
	finished   bool
}

// Peer returns the node at the other end.
func (s *Duplex) Peer() uint64 { return s.key.peer }

// ID returns a number that both ends know the stream by. No other open stream from the same opener to the same peer has it.
func (s *Duplex) ID() uint32 { return s.key.id }

// Service returns the number that the stream was opened with.
func (s *Duplex) Service() uint32 { return s.service }

// Context ends when the stream does, and its cause says why.
func (s *Duplex) Context() context.Context { return s.ctx }

// Send waits until the peer has room for a message. m.Body must start with [DuplexRoom] spare bytes, and is
// the stream's for good, as is m.Payloads. The stream sets m.To, m.Class and m.Tag itself.
func (s *Duplex) Send(m Message) error {
	if len(m.Body) < DuplexRoom {
		return fmt.Errorf("raftgeo: a body of %d bytes has no room for a stream's header of %d", len(m.Body), DuplexRoom)
	}
	return s.send(messageFrame, m)
}

// CloseSend says that no more messages follow. The peer's Recv then returns io.EOF. Only the opener may call it.
func (s *Duplex) CloseSend() error {
	if s.key.inbound {
		return errors.New("raftgeo: a handler cannot call CloseSend; it ends its stream by returning")
	}
	return s.finish()
}

func (s *Duplex) finish() error {
	if err := s.send(finishFrame, Message{Body: emptyFrame()}); !errors.Is(err, errSendClosed) {
		return err
	}
	return nil
}

func (s *Duplex) send(kind frameKind, content Message) error {
	for {
		progress, err := s.trySend(kind, content)
		var retry <-chan time.Time
		switch {
		case errors.Is(err, ErrQueueFull):
			retry = time.After(queueRetry)
		case errors.Is(err, errSendClosed):
			return err
		case err != nil:
			s.Lose(err)
		case progress == nil:
			return nil
		}
		select {
		case <-progress:
		case <-retry:
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		}
	}
}

// trySend returns what to wait for if the window is closed.
func (s *Duplex) trySend(kind frameKind, content Message) (progress <-chan struct{}, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.ctx.Err() != nil || !s.hasRoomFor(len(content.Body)) && kind != finishFrame:
		return s.progress, nil
	case s.sendClosed:
		return nil, errSendClosed
	}
	m := s.key.message(kind, s.sent, content.Body)
	m.Payloads, m.Parts, m.Leading, m.Answered = content.Payloads, content.Parts, content.Leading, content.Answered
	if err := s.table.t.sendFrame(m); err != nil {
		return nil, err
	}
	s.sent++
	s.outstanding += len(m.Body) - DuplexRoom + messageOverhead
	s.sendClosed = kind == finishFrame
	return nil, nil
}

// hasRoomFor makes a bulk message wait until all of it fits. That leaves a gap for short ones, which a sender of long ones would starve.
func (s *Duplex) hasRoomFor(size int) bool {
	if s.key.class == Bulk && s.outstanding > creditEvery {
		return s.outstanding+size <= s.bulk.size()
	}
	return s.outstanding < duplexWindow
}

// AwaitFirst waits until the peer's Recv has returned this end's first message.
func (s *Duplex) AwaitFirst() error {
	s.mu.Lock()
	credited, progress := s.credited, s.progress
	s.mu.Unlock()
	if !credited {
		select {
		case <-progress:
		case <-s.ctx.Done():
		}
	}
	return context.Cause(s.ctx)
}

// handle takes a frame from the peer, and does not block.
func (s *Duplex) handle(f frame) {
	switch f.kind {
	case abortFrame:
		s.abortedByPeer(status.New(codes.Code(f.number), string(f.body)))
	case creditFrame:
		s.credit(f.body)
	default:
		if err := s.enqueue(f); err != nil {
			s.Lose(err)
		} else if f.kind == finishFrame && !s.key.inbound {
			s.endQuietly(io.EOF) // the handler has returned
		}
	}
}

func (s *Duplex) credit(body []byte) {
	amount, _ := binary.Uvarint(body)
	s.mu.Lock()
	defer s.mu.Unlock()
	bytes := int(min(amount, uint64(s.outstanding)))
	s.outstanding -= bytes
	if s.key.class == Bulk {
		s.bulk.credit(time.Now(), bytes, s.table.t.creditTime(s.key.peer))
	}
	close(s.progress)
	s.progress, s.credited = make(chan struct{}), true
}

func (s *Duplex) enqueue(f frame) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.ctx.Err() != nil:
		return nil
	case f.kind != messageFrame && f.kind != packedFrame && f.kind != finishFrame || s.finished:
		return fmt.Errorf("an unexpected frame of kind %d", f.kind)
	case f.number != s.received:
		return fmt.Errorf("message %d never arrived", s.received)
	case f.kind == finishFrame:
		s.finished = true
	case s.uncredited >= duplexWindow:
		return fmt.Errorf("the sender passed its credit of %d bytes", duplexWindow)
	default:
		s.received++
		s.uncredited += len(f.body) + messageOverhead
		s.queue.Push(f)
	}
	s.arrived.Raise()
	return nil
}

// Recv returns the next message, without its spare bytes. What arrived before the stream's end comes before its error,
// which is io.EOF after the peer's CloseSend, or once the peer's handler has returned nil.
func (s *Duplex) Recv() ([]byte, error) {
	for {
		f, ok, err := s.tryRecv()
		switch {
		case err != nil:
			return nil, err
		case !ok:
			select {
			case <-s.arrived:
			case <-s.ctx.Done():
			}
		case f.kind != packedFrame:
			return f.body, nil
		default:
			body, err := s.table.unpacker().DecodeAll(f.body, nil)
			if err != nil {
				err = status.Errorf(codes.Internal, "raftgeo: a message from node %x cannot be read: %v", s.key.peer, err)
				s.Abort(err)
			}
			return body, err
		}
	}
}

func (s *Duplex) tryRecv() (f frame, ok bool, err error) {
	s.mu.Lock()
	if s.queue.Len() == 0 {
		defer s.mu.Unlock()
		if s.finished {
			return f, false, io.EOF
		}
		if err = context.Cause(s.ctx); errors.Is(err, io.EOF) { // a context's cause must not pass for the peer's clean end
			err = fmt.Errorf("%w: the stream was ended by %q", io.ErrUnexpectedEOF, err.Error())
		}
		return f, false, err
	}
	f = s.queue.Pop()
	grant := 0
	if s.consumed += len(f.body) + messageOverhead; s.consumed >= creditEvery || f.number == 0 {
		grant, s.uncredited, s.consumed = s.consumed, s.uncredited-s.consumed, 0
	}
	s.mu.Unlock()
	if grant > 0 && s.ctx.Err() == nil {
		if err := s.table.t.sendFrame(s.key.message(creditFrame, 0, binary.AppendUvarint(emptyFrame(), uint64(grant)))); err != nil {
			s.Lose(err)
		}
	}
	return f, true, nil
}
