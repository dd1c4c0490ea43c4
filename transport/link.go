package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/raftgeo/geo/internal/base/mailbox"
	"github.com/raftgeo/geo/internal/link/effort"
	"github.com/raftgeo/geo/internal/link/socket"
	"github.com/raftgeo/geo/internal/mesh"
	"github.com/raftgeo/geo/internal/mesh/wire"
)

// The service is written by hand, and its message is a well-known type, so that it works
// with any gRPC release and any protobuf codec that the host has chosen.
const (
	serviceName = "raftgeo.Mesh"
	methodName  = "Link"

	maxGRPCMessage = wire.MaxFrame + 16
	// http2Window never limits a link, whose reader does not block. Fixing it also
	// stops the pings with which gRPC would size it.
	http2Window = 32 << 20
)

var linkStream = grpc.StreamDesc{StreamName: methodName, ClientStreams: true, ServerStreams: true}

// frameStream is either end of a link, on gRPC or bare.
type frameStream interface {
	// Write does not keep frame.
	Write(frame []byte) error
	// Read returns a frame that is good until the next call.
	Read() ([]byte, error)
}

type grpcStream struct {
	call interface {
		SendMsg(m any) error
		RecvMsg(m any) error
	}
}

func (s grpcStream) Write(frame []byte) error {
	return s.call.SendMsg(&wrapperspb.BytesValue{Value: bytes.Clone(frame)}) // tracers may read it later
}

func (s grpcStream) Read() ([]byte, error) {
	var m wrapperspb.BytesValue
	err := s.call.RecvMsg(&m)
	return m.Value, err
}

// port is what the core holds of a connection.
type port struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	wake   mailbox.Signal
	conn   *socket.Conn // nil on the caller's server
	proof  proof
}

func newPort(parent context.Context) *port {
	p := &port{wake: mailbox.NewSignal()}
	p.ctx, p.cancel = context.WithCancelCause(parent)
	return p
}

func (p *port) Wake()             { p.wake.Raise() }
func (p *port) Close(cause error) { p.cancel(cause) }

// Stalled takes one timeout for a lost packet.
func (p *port) Stalled() (stalled bool, timeout time.Duration) {
	health, _ := p.conn.Health()
	return health.Timeouts > 1, health.Timeout
}

// link is the shell of one mesh.Link: a reader, a writer, and the codec between them and the core.
type link struct {
	t      *Transport
	peer   *peer
	core   *mesh.Link
	port   *port
	stream frameStream
	lane   wire.Lane
	name   uint64      // by which copies find a log link
	copies chan []byte // that a bulk link is to send

	receiving sync.Mutex
	decoder   *wire.Decoder
	received  uint64 // how many frames were decoded

	frameBytes, savedBytes atomic.Uint64 // in both directions
}

// runLink moves frames until the link ends, and returns why. hello is the dialer's. The caller
// must then end the stream, which releases a reader or writer that is blocked in it.
func (t *Transport) runLink(p *peer, hello wire.Hello, core *mesh.Link, port *port, stream frameStream) error {
	t.linksChanged(p)
	defer t.linksChanged(p)
	encoder, decoder := t.memory.NewCodec(port.Wake)
	defer encoder.Close()
	l := &link{t: t, peer: p, core: core, port: port, stream: stream, lane: hello.Lane, name: hello.Link, decoder: decoder}
	if l.lane == wire.BulkLane {
		l.copies = make(chan []byte, maxWaitingCopies)
	}
	l.publish()
	defer p.links[l.lane].CompareAndSwap(l, nil)
	if port.proof != nil {
		t.workers.Go(func() { t.watchProof(p, l.lane, port) })
	}
	t.workers.Go(func() { port.cancel(l.readFrames()) })
	t.workers.Go(func() {
		// A failed write says little. The reader learns the cause, and the core's timers cover the rest.
		if err := l.writeFrames(encoder); !errors.Is(err, io.EOF) {
			port.cancel(err)
		}
	})
	<-port.ctx.Done()
	cause := context.Cause(port.ctx)
	t.detach(core, cause)
	if errors.Is(cause, wire.ErrMalformed) {
		t.logRefusal(p.id, "", cause)
	}
	return cause
}

// publish lets copies find the link, unless a newer one has replaced it since its handshake.
// The core closes a replaced link's port under the same lock.
func (l *link) publish() {
	l.t.mu.Lock()
	defer l.t.mu.Unlock()
	if l.port.ctx.Err() == nil {
		l.peer.links[l.lane].Store(l)
	}
}

func (t *Transport) detach(link *mesh.Link, cause error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.stopped {
		t.node.Detach(time.Now(), link, plain(cause))
	}
}

func (l *link) readFrames() error {
	for number := uint64(0); ; {
		data, err := l.stream.Read()
		switch {
		case status.Code(err) == codes.ResourceExhausted:
			err = fmt.Errorf("%w: %w", wire.ErrMalformed, plain(err))
		case err != nil:
		case l.lane == wire.BulkLane && wire.IsCopy(data):
			err = l.peer.receiveCopy(data)
		default:
			err = l.receive(number, data)
			number++
		}
		if err != nil {
			return err
		}
	}
}

// receive takes the link's frames in order, each once. It passes over any other: that has come already, or will again.
func (l *link) receive(number uint64, data []byte) error {
	l.receiving.Lock()
	defer l.receiving.Unlock()
	if number != l.received || l.port.ctx.Err() != nil {
		return nil
	}
	l.received++
	frame, err := l.decoder.Decode(data)
	if err == nil {
		frame.ParseNotes()
		l.frameBytes.Add(uint64(len(data)))
		l.savedBytes.Add(uint64(frame.Referenced))
		l.t.mu.Lock()
		err = l.t.node.Receive(time.Now(), l.core, frame)
		l.t.mu.Unlock()
	}
	if err != nil {
		l.port.cancel(err) // before the other reader can use the decoder
	}
	return err
}

func (l *link) writeFrames(encoder *wire.Encoder) (err error) {
	meter := l.peer.meter.watch(l.port.conn)
	defer meter.close()
	var batch mesh.Batch
	var hedger hedger
	var governor effort.Governor
	var frame []byte
	interval := time.NewTimer(0)
	defer interval.Stop()
	for err == nil {
		l.t.mu.Lock()
		now := time.Now()
		ok, wait := l.t.node.Take(now, l.core, &batch)
		l.t.mu.Unlock()
		if ok || wait == 0 && encoder.Owes() {
			batch.Options.Compress = batch.Options.Compress && governor.Compress()
			if frame, err = encoder.Encode(frame, batch.Records, batch.Options); frame != nil {
				if l.lane == wire.BulkLane {
					governor.Encoded(now, time.Now(), encoder.Savings().Bodies)
				}
				meter.count(len(frame), encoder.Savings())
				hedger.sending(now, l, frame, encoder.Savings())
				err = l.stream.Write(frame)
			}
			continue
		}
		if wait > 0 {
			interval.Reset(wait)
		} else {
			interval.Stop()
		}
		select {
		case <-l.port.wake:
		case <-interval.C:
		case copied := <-l.copies:
			meter.count(len(copied), wire.Savings{})
			err = l.stream.Write(copied)
		case <-l.port.ctx.Done():
			err = context.Cause(l.port.ctx)
		}
	}
	return err
}

// plain strips gRPC's wrapping from an error, for people to read.
func plain(err error) error {
	if s, ok := status.FromError(err); ok && err != nil {
		if s.Code() == codes.Canceled {
			return errors.New("the connection was closed")
		}
		return errors.New(s.Message())
	}
	return err
}
