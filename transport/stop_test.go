package transport_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/raftgeo/geo/internal/testbed/simnet"
	"github.com/raftgeo/geo/transport"
)

func TestStopIsQuick(t *testing.T) {
	for name, prepare := range map[string]func(*cluster){
		"healthy":    func(c *cluster) { c.startAll() },
		"peers down": func(c *cluster) { c.start(2) },
		"peers frozen with data queued": func(c *cluster) {
			c.startAll()
			for _, id := range []uint64{1, 3} {
				c.Freeze(hostOf(id))
				must(c.t, c.nodes[2].Send(transport.Message{To: id, Body: make([]byte, 6<<20)}))
			}
		},
		"dials hanging": func(c *cluster) {
			c.Cut("all", "all")
			c.start(2)
		},
		"silent client": func(c *cluster) {
			c.start(2)
			_, err := c.Dialer("n1")(c.t.Context(), addrOf(2))
			must(c.t, err)
		},
		"client without a hello": func(c *cluster) {
			c.start(2)
			openRawLink(c)
		},
		"on the caller's server": func(c *cluster) {
			server := grpc.NewServer()
			c.start(2, func(cfg *transport.Config, _ *transport.Handler) { cfg.Server = server })
			c.serve(2, server)
			c.start(1)
			time.Sleep(time.Second)
			c.Freeze("n1")
			must(c.t, c.nodes[2].Send(transport.Message{To: 1, Body: make([]byte, 6<<20)}))
		},
		"blocking dial option": func(c *cluster) {
			c.start(2, func(cfg *transport.Config, _ *transport.Handler) {
				//nolint:staticcheck // hosts still pass these; the timeout ends the test if Stop cannot
				cfg.DialOptions = []grpc.DialOption{grpc.WithBlock(), grpc.WithTimeout(time.Minute)}
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, lan(3), func(t *testing.T, c *cluster) {
				defer c.Thaw("all")
				prepare(c)
				time.Sleep(500 * time.Millisecond)
				n, began := c.nodes[2], time.Now()
				n.Stop()
				if took := time.Since(began); took > 10*time.Millisecond {
					t.Errorf("Stop took %v", took)
				}
				wantError(t, n.Send(transport.Message{To: 1}), transport.ErrStopped)
				wantError(t, n.AddPeer(4, "n1:1"), transport.ErrStopped)
				wantError(t, n.SendStream(t.Context(), 1, nil, noise(1)), transport.ErrStopped)
				if n.peer(1).Up || !n.ActiveSince(1).IsZero() {
					t.Error("a stopped node has a peer that is up")
				}
			})
		})
	}
}

func TestStopCancelsAHandlerAndWaitsForIt(t *testing.T) {
	simulate(t, lan(2), func(t *testing.T, c *cluster) {
		var finished atomic.Int32
		c.startAll(func(_ *transport.Config, h *transport.Handler) {
			h.Message = func(ctx context.Context, _ uint64, _ transport.Class, _ []byte) {
				<-ctx.Done()
				time.Sleep(time.Second)
				finished.Add(1)
			}
		})
		for range 3 {
			must(t, c.nodes[1].Send(transport.Message{To: 2}))
		}
		time.Sleep(time.Second)
		c.nodes[2].Stop()
		if got := finished.Load(); got != 1 {
			t.Errorf("%d calls had finished when Stop returned, want the one in progress", got)
		}
	})
}

func TestAPeerThatStopsHasNoRouteLongBeforeItIsDown(t *testing.T) {
	simulate(t, simnet.Five(), func(t *testing.T, c *cluster) {
		c.startAll()
		leader := c.nodes[1]
		if route := leader.peer(4).Route; !leader.HasRoute(4) || len(route) < 3 {
			t.Fatalf("the route to node 4 is %v, want a relayed one", route)
		}
		c.nodes[4].Stop()
		for range 3 {
			_ = leader.Send(transport.Message{To: 4, Class: transport.Control, Body: []byte("heartbeat"), Answered: true}) // it may be refused
			time.Sleep(100 * time.Millisecond)
		}
		if leader.HasRoute(4) || leader.ActiveSince(4).IsZero() || !leader.HasRoute(3) {
			t.Errorf("got %+v, want node 4 up with no route, and a route to node 3", leader.Status().Peers)
		}
	})
}
