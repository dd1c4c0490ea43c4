package transport_test

import (
	"context"
	"testing"
	"time"

	"github.com/raftgeo/geo/transport"
)

func TestABurstOfProposalsKeepsPaceWithALeadersAppends(t *testing.T) {
	const puts = 12
	for name, test := range map[string]struct {
		leads, echoes, entries bool
		wantAtOnce             int
	}{
		"a leader that keeps up":   {true, true, true, puts},
		"a leader that has paused": {true, false, true, 3},
		"a host with no leader":    {false, false, true, puts},
		"messages with no entries": {true, false, false, puts},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, lan(2), func(t *testing.T, c *cluster) {
				c.startAll(func(_ *transport.Config, h *transport.Handler) {
					record := h.Message
					h.Message = func(ctx context.Context, from uint64, class transport.Class, body []byte) {
						if record(ctx, from, class, body); class == transport.Proposal && test.echoes {
							time.AfterFunc(time.Millisecond, func() {
								if err := c.nodes[1].Send(transport.Message{To: from, Class: transport.Log, Body: body, Leading: true}); err != nil {
									t.Error(err)
								}
							})
						}
					}
				})
				leader, source := c.nodes[1], noise(1)
				must(t, leader.Send(transport.Message{To: 2, Class: transport.Control, Leading: test.leads}))
				for range puts {
					m := transport.Message{To: 1, Class: transport.Proposal, Body: randomBytes(source, 1<<20)}
					if test.entries {
						m.Payloads = []transport.Span{{End: len(m.Body)}}
					}
					must(t, c.nodes[2].Send(m))
				}
				time.Sleep(100 * time.Millisecond)
				if got := len(leader.received(2, transport.Proposal)); got != test.wantAtOnce {
					t.Errorf("it got %d proposals at once, want %d", got, test.wantAtOnce)
				}
				time.Sleep(2400 * time.Millisecond)
				if got := len(leader.received(2, transport.Proposal)); got != puts {
					t.Errorf("it got %d proposals in the end, want %d", got, puts)
				}
			})
		})
	}
}
