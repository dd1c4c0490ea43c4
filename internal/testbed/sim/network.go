package sim

import (
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/raftgeo/geo/internal/base/fifo"
	"github.com/raftgeo/geo/internal/mesh"
	"github.com/raftgeo/geo/internal/mesh/wire"
)

const (
	lanRTT      = time.Millisecond
	maxJitter   = 100 * time.Microsecond
	bytesPerSec = 5e6 // of each connection
	sendBuffer  = 1 << 20
	// maxRetransmit is how long after a cut heals a connection may still stand still.
	maxRetransmit = 400 * time.Millisecond
)

var errReset = errors.New("connection reset")

type network struct {
	regionRTT [][]time.Duration
	cuts      map[[2]uint64]int // from, to
	ends      []*end            // those that are open
}

// newNetwork scatters regions on a plane, at least 20 ms apart.
func newNetwork(rng *rand.Rand, regions int) network {
	n := network{cuts: map[[2]uint64]int{}}
	places := make([][2]float64, regions)
	for i := range places {
		places[i] = [2]float64{rng.Float64() * 85, rng.Float64() * 85}
	}
	for i, a := range places {
		row := make([]time.Duration, regions)
		for j, b := range places {
			row[j] = time.Duration((20 + math.Hypot(a[0]-b[0], a[1]-b[1])) * float64(time.Millisecond))
		}
		row[i] = lanRTT
		n.regionRTT = append(n.regionRTT, row)
	}
	return n
}

func (n *network) rtt(a, b *host) time.Duration { return n.regionRTT[a.region][b.region] }

type packet struct {
	frame []byte // nil closes the connection
	due   time.Duration
}

// end is one end of a connection. Like TCP, a connection keeps order, and holds bytes across a cut.
type end struct {
	w      *world
	host   *host
	peer   *end
	closed bool
	silent bool // nothing reaches it any more

	inbound  fifo.Queue[packet]
	inFlight int // bytes written and not yet read
	busyTill time.Duration
	waking   bool

	hello   *wire.Hello // set at the dialer
	link    *mesh.Link
	encoder *wire.Encoder
	decoder *wire.Decoder
	batch   mesh.Batch
}

func (w *world) dial(from, to *host, lane wire.Lane) *end {
	hello := from.mesh.Hello(to.id, lane)
	a := &end{w: w, host: from, hello: &hello, busyTill: w.clock + w.net.rtt(from, to)}
	a.peer = &end{w: w, host: to, peer: a}
	w.net.ends = append(w.net.ends, a, a.peer)
	a.write(hello.Marshal())
	w.after(4*time.Second, func() {
		if a.link == nil {
			a.Close(nil)
		}
	})
	return a
}

func (e *end) write(frame []byte) {
	w := e.w
	if e.silent && frame != nil {
		w.disturb(e.host, e.peer.host, 0)
	}
	e.inFlight += len(frame)
	e.busyTill = max(e.busyTill, w.clock) + time.Duration(float64(len(frame))/bytesPerSec*float64(time.Second))
	due := e.busyTill + w.net.rtt(e.host, e.peer.host)/2 + w.upTo(maxJitter)
	e.peer.inbound.Push(packet{frame, due})
	w.after(due-w.clock, e.peer.read)
	_, _ = w.frames.Write(binary.AppendUvarint(nil, uint64(due))) // a hash never fails
	_, _ = w.frames.Write(frame)
}

func (e *end) read() {
	for !e.closed && !e.silent && e.inbound.Len() > 0 && e.inbound.At(0).due <= e.w.clock &&
		!e.host.frozen && e.w.net.cuts[[2]uint64{e.peer.host.id, e.host.id}] == 0 {
		frame := e.inbound.Pop().frame
		if e.peer.inFlight >= sendBuffer {
			e.peer.Wake()
		}
		e.peer.inFlight -= len(frame)
		switch {
		case frame == nil || !e.host.running():
			e.fail()
		case e.link == nil:
			e.greet(frame)
		default:
			decoded, err := e.decoder.Decode(frame)
			e.w.must(err)
			e.w.must(e.host.mesh.Receive(e.w.now(), e.link, decoded))
		}
	}
}

func (e *end) greet(frame []byte) {
	hello, err := wire.ParseHello(frame)
	e.w.must(err)
	e.encoder, e.decoder = e.host.memory.NewCodec(e.Wake)
	if e.hello != nil {
		e.link, _ = e.host.mesh.Connected(e.w.now(), *e.hello, hello, e) // a refusal gives no link
	} else if hello, e.link, err = e.host.mesh.Accept(e.w.now(), hello, e); err == nil {
		e.write(hello.Marshal())
	}
	if e.link == nil {
		e.Close(nil)
	}
}

// fail tells the core that the connection has broken.
func (e *end) fail() {
	if e.link != nil && !e.closed {
		e.host.mesh.Detach(e.w.now(), e.link, errReset)
	}
	e.Close(nil)
}

// Close implements mesh.Port.
func (e *end) Close(error) {
	if !e.closed {
		e.closed = true
		if e.encoder != nil {
			e.encoder.Close()
		}
		e.write(nil)
	}
}

// reset loses what is on its way to this end, and then breaks it.
func (e *end) reset() {
	e.inbound = fifo.Queue[packet]{}
	e.inbound.Push(packet{due: e.w.clock})
	e.w.after(e.w.upTo(e.w.net.rtt(e.host, e.peer.host)), e.read)
}

// Stalled implements mesh.Port. The simulated connections do not back off.
func (*end) Stalled() (bool, time.Duration) { return false, 0 }

// Wake implements mesh.Port.
func (e *end) Wake() {
	if !e.waking {
		e.waking = true
		e.w.after(0, func() { e.waking = false; e.flush() })
	}
}

func (e *end) flush() {
	for !e.closed && e.link != nil && !e.host.frozen && e.inFlight < sendBuffer {
		ok, wait := e.host.mesh.Take(e.w.now(), e.link, &e.batch)
		if !ok && (wait > 0 || !e.encoder.Owes()) {
			if wait > 0 {
				e.w.after(wait, e.flush)
			}
			return
		}
		for i := range e.batch.Records {
			e.w.checkRecord(e.host, &e.batch.Records[i])
		}
		if e.host.lossy {
			e.batch.Records = slices.DeleteFunc(e.batch.Records, func(r wire.Record) bool {
				return !r.Kind.IsNote() && r.Route.From() != e.host.id && e.w.rng.IntN(5) == 0
			})
		}
		frame, err := e.encoder.Encode(nil, e.batch.Records, e.batch.Options)
		e.w.must(err)
		if frame != nil {
			e.write(frame)
		}
	}
}

// resume restarts the connections that a cut or a freeze held up, each in its own time.
func (w *world) resume(within time.Duration) {
	w.net.ends = slices.DeleteFunc(w.net.ends, func(e *end) bool { return e.closed })
	for _, e := range w.net.ends {
		w.after(w.upTo(within), func() { e.read(); e.flush() })
	}
}
