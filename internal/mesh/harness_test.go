package mesh

import (
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/raftgeo/geo/internal/mesh/route"
	"github.com/raftgeo/geo/internal/mesh/wire"
	"github.com/raftgeo/geo/internal/planning/coordinator"
)

const testLimit = 64 << 20

// rig is node 5, with the test playing its peers 1 and 2. Package sim covers whole clusters;
// these tests reach the corners that need a peer to do one exact thing.
type rig struct {
	*Node
	t          *testing.T
	now        time.Time
	links      map[uint64][wire.Lanes]*Link
	sessions   map[uint64]uint64
	delivered  []Delivery
	lost       []uint64
	tickedSoon int
}

type idlePort struct{}

func (idlePort) Wake()                          {}
func (idlePort) Close(error)                    {}
func (idlePort) Stalled() (bool, time.Duration) { return false, 0 }

func (r *rig) Deliver(d Delivery)                               { r.delivered = append(r.delivered, d) }
func (r *rig) Lost(_ uint64, _ wire.Class, tag uint64, _ error) { r.lost = append(r.lost, tag) }
func (*rig) PeerChanged(uint64, error)                          {}
func (*rig) Solve(*coordinator.Job)                             {}
func (r *rig) TickSoon()                                        { r.tickedSoon++ }
func (*rig) Redial(uint64)                                      {}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, now: time.Unix(1e9, 0), links: map[uint64][wire.Lanes]*Link{}, sessions: map[uint64]uint64{}}
	r.Node = NewNode(r.now, Config{ID: 5, Timing: route.Timing{Heartbeat: 100 * time.Millisecond, Election: time.Second},
		MaxBatchInterval: 10 * time.Millisecond, MaxMessageBytes: 1 << 20,
		Policies: RaftPolicies(testLimit, time.Second), Logger: slog.New(slog.DiscardHandler), Random: rand.New(rand.NewPCG(1, 1)).Uint64}, r)
	for _, id := range []uint64{1, 2} {
		r.must(r.AddPeer(r.now, id, "addr"))
		r.connect(id, 0)
	}
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// connect opens all lanes from a peer that names session as the one it holds.
func (r *rig) connect(id, session uint64) {
	var links [wire.Lanes]*Link
	for lane := range links {
		reply, link, err := r.Accept(r.now, wire.Hello{From: id, To: 5, Lane: wire.Lane(lane), Session: session, MaxMessage: testLimit}, idlePort{})
		r.must(err)
		links[lane], session = link, reply.Session
	}
	r.links[id], r.sessions[id] = links, session
}

func (r *rig) receive(from uint64, records ...wire.Record) error {
	return r.Receive(r.now, r.links[from][records[0].Class.Lane()], wire.Frame{Records: records})
}

// data is a fragment in the log class, straight from peer 1.
func (r *rig) data(seq uint64, body []byte) wire.Record {
	return wire.Record{Class: wire.Log, Route: wire.NewRoute(1, 5), Session: r.sessions[1], Seq: seq, Body: body}
}

// sent drains a link.
func (r *rig) sent(to uint64, lane wire.Lane) (records []wire.Record) {
	for batch := (Batch{}); ; records = append(records, batch.Records...) {
		if ok, _ := r.Take(r.now, r.links[to][lane], &batch); !ok {
			return records
		}
	}
}

func (r *rig) bodies() (bodies []string) {
	for _, d := range r.delivered {
		bodies = append(bodies, string(d.Body()))
	}
	return bodies
}

// wait lets time pass, in which the peers say nothing.
func (r *rig) wait(d time.Duration) {
	for end := r.now.Add(d); r.now.Before(end); r.now = r.now.Add(TickInterval) {
		r.Tick(r.now)
	}
}
