package multimaster_test

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/raftgeo/geo/internal/testbed/simnet"
	"github.com/raftgeo/geo/multimaster"
	"github.com/raftgeo/geo/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const epochLength = 10 * time.Millisecond

// cluster is a set of members on a simulated WAN, in virtual time. Member i runs on host "ni".
type cluster struct {
	*simnet.Network
	t         *testing.T
	compress  bool
	revocable bool // runEpochs does not wait for epochs to be stable
	ids       []uint64
	nodes     map[uint64]*multimaster.Node
}

func simulate(t *testing.T, topology simnet.Topology, test func(*testing.T, *cluster)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		c := &cluster{t: t, nodes: map[uint64]*multimaster.Node{}}
		var err error
		c.Network, err = simnet.New(topology, 1)
		check(t, err)
		t.Cleanup(c.Close)
		for i := range topology.Hosts {
			c.ids = append(c.ids, uint64(i+1))
		}
		test(t, c)
	})
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func hostOf(id uint64) string { return fmt.Sprint("n", id) }
func addrOf(id uint64) string { return hostOf(id) + ":7000" }

func (c *cluster) start(id uint64, cfg multimaster.Config) {
	c.t.Helper()
	listener, err := c.Listen(addrOf(id))
	check(c.t, err)
	cfg.Transport = transport.Config{ID: id, Peers: map[uint64]string{}, Insecure: true, Listener: listener, Dial: c.Dialer(hostOf(id)),
		NoCompression: !c.compress, SharedHistory: cfg.Transport.SharedHistory, SettingsFile: cfg.Transport.SettingsFile,
		MaxMessageBytes: cfg.Transport.MaxMessageBytes, Logger: slog.New(slog.DiscardHandler)}
	for _, peer := range c.ids {
		cfg.Transport.Peers[peer] = addrOf(peer)
	}
	c.nodes[id], err = multimaster.Start(cfg)
	check(c.t, err)
	c.t.Cleanup(c.nodes[id].Stop)
}

// startAll starts every member, and waits until rounds follow a plan with this many groups.
func (c *cluster) startAll(cfg multimaster.Config, groups int) {
	c.t.Helper()
	for _, id := range c.ids {
		c.start(id, cfg)
	}
	time.Sleep(4 * time.Second)
	for _, id := range c.ids {
		if s := c.nodes[id].Status(); len(s.Plan.Groups) != groups {
			c.t.Fatalf("member %d has the plan %v, and the mesh %v; want %d groups", id, s.Plan, s.Transport.Plan, groups)
		}
	}
}

func (c *cluster) without(ids ...uint64) []uint64 {
	return slices.DeleteFunc(slices.Clone(c.ids), func(id uint64) bool { return slices.Contains(ids, id) })
}

// each runs f for all these members at once, and fails the test on any error.
func (c *cluster) each(ids []uint64, f func(ctx context.Context, id uint64) error) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), 2*time.Minute)
	defer cancel()
	var members sync.WaitGroup
	for _, id := range ids {
		members.Go(func() {
			if err := f(ctx, id); err != nil {
				c.t.Errorf("member %d: %v", id, err)
			}
		})
	}
	if members.Wait(); c.t.Failed() {
		c.t.FailNow()
	}
}

// finish waits for a round that has just been started.
func finish[T any](round *multimaster.Round[T], err error) (none T, _ error) {
	if err != nil {
		return none, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	return round.Wait(ctx)
}

func noise(size int, seeds ...uint64) []byte {
	var seed [32]byte
	copy(seed[:], fmt.Sprint(seeds))
	b := make([]byte, size)
	_, _ = rand.NewChaCha8(seed).Read(b) // it never fails
	return b
}
