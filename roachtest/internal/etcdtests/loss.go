package etcdtests

import (
	"time"

	"github.com/raftgeo/geo/internal/testbed/wanlab"
	"github.com/raftgeo/geo/roachtest/internal/harness"
)

func loseTrunkPackets(t *harness.T) {
	r, since := startLoaded(t, setup{congestion: "bbr"})
	leader := r.leader()
	r.Sleep(2 * time.Second)
	harness.AtMost(t, "trunks that hedge without loss", len(r.events(leader, since, logHedging)), 0)

	r.shapeLinks(func(s *wanlab.Shape) { s.Loss = 0.02 })
	r.awaitEvent(only(leader), since, patience, logHedging)
	r.Sleep(4 * time.Second)
	healed := time.Now()
	r.shapeLinks(func(s *wanlab.Shape) { s.Loss = 0 })
	harness.Report(t, "time to stop hedging", r.awaitEvent(only(leader), healed, time.Minute, logHedgingEnds).Time.Sub(healed))
	r.finishUndisturbed(since)
}
