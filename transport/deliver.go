package transport

import (
	"context"
	"time"

	"github.com/raftgeo/geo/internal/base/mailbox"
	"github.com/raftgeo/geo/internal/mesh"
	"github.com/raftgeo/geo/internal/mesh/wire"
	"github.com/raftgeo/geo/internal/planning/coordinator"
)

// meshHost takes the core's output, under Transport.mu, to goroutines that may block.
type meshHost struct{ *Transport }

func (t meshHost) Deliver(d mesh.Delivery) {
	if t.stopped {
		return
	}
	p := t.peers[d.From]
	if p.inboxes[d.Class] == nil {
		inbox := mailbox.New[mesh.Delivery]()
		p.inboxes[d.Class] = inbox
		t.workers.Go(func() { inbox.Serve(p.ctx, func(batch []mesh.Delivery) { t.deliver(p, batch) }) })
	}
	p.inboxes[d.Class].Put(d)
}

func (t meshHost) Lost(to uint64, class wire.Class, tag uint64, cause error) {
	t.events.Put(func() {
		switch {
		case t.duplexes.lost(to, classOf(class), tag, cause):
		case class == wire.Bulk:
			t.streams.Lost(to, tag, cause)
		case t.handler.Lost != nil:
			t.handler.Lost(to, tag, cause)
		}
	})
}

func (t meshHost) PeerChanged(id uint64, cause error) {
	t.peers[id].linksChangedLocked()
	if cause != nil {
		t.peers[id].outages.next = time.Now().Add(time.Minute) // the core has just logged it
		t.events.Put(func() { t.streams.PeerDown(id, cause) })
	}
}

func (t meshHost) Redial(id uint64) { t.peers[id].redialLocked() }

func (t meshHost) TickSoon() { t.ticks.Reset(mesh.TickInterval) }

func (t meshHost) Solve(job *coordinator.Job) {
	t.workers.Go(func() {
		job.Run()
		t.mu.Lock()
		defer t.mu.Unlock()
		t.node.Solved(time.Now(), job)
	})
}

func (t *Transport) runEvents() {
	t.events.Serve(t.ctx, func(events []func()) {
		for _, event := range events {
			event()
		}
	})
}

func (t *Transport) deliver(p *peer, batch []mesh.Delivery) {
	const tellEvery = 64 << 10 // the core needs to know only before its backlog grows large
	if len(batch) > 0 && batch[0].Class == wire.Bulk {
		ctx, cancel := context.WithTimeout(p.ctx, t.cfg.ElectionTimeout)
		t.awaitUp(ctx, p)
		cancel()
	}
	for told, untold, i := 0, 0, 0; i < len(batch); i++ {
		if p.ctx.Err() != nil {
			return
		}
		d := &batch[i]
		class, body := classOf(d.Class), d.Body()
		switch untold += wire.SizeOf(body); {
		case t.duplexes.takes(class, body):
			t.duplexes.receive(p.id, class, body)
		case class != Bulk:
			t.handler.Message(p.ctx, p.id, class, body)
		default:
			if err := t.streams.Handle(p.id, body); err != nil {
				t.logRefusal(p.id, "", err)
			}
		}
		if untold >= tellEvery || i == len(batch)-1 {
			t.consumed(batch[told : i+1])
			if class == Proposal && untold >= tellEvery {
				t.awaitEcho(p, untold)
			}
			told, untold = i+1, 0
		}
	}
}

func (t *Transport) consumed(deliveries []mesh.Delivery) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := range deliveries {
		t.node.Consumed(&deliveries[i])
	}
	clear(deliveries)
}

// awaitEcho holds back a peer's next proposals while they outrun their appends, but lets them through at a least rate.
func (t *Transport) awaitEcho(p *peer, proposed int) {
	const leastBytesPerSecond, longest, poll = 4 << 20, 250 * time.Millisecond, 2 * time.Millisecond
	outrun := func() bool {
		t.mu.Lock()
		defer t.mu.Unlock()
		return t.node.Outrun(time.Now(), p.id)
	}
	giveUp := time.Now().Add(min(time.Duration(proposed)*time.Second/leastBytesPerSecond, longest))
	for outrun() && p.ctx.Err() == nil && time.Now().Before(giveUp) {
		time.Sleep(poll)
	}
}
