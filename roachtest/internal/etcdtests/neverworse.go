package etcdtests

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/raftgeo/geo/bench/lab/etcdlab"
	"github.com/raftgeo/geo/bench/lab/load"
	"github.com/raftgeo/geo/internal/testbed/wanlab"
	"github.com/raftgeo/geo/roachtest/internal/harness"
	"github.com/raftgeo/geo/roachtest/internal/parity"
)

func neverWorseSpecs() []harness.Spec {
	const ms = time.Millisecond
	return []harness.Spec{
		spec("never-worse/outage", "No write fails in a region that is cut off for 3.5 s", besideStock(rideOutOutage)),
		spec("never-worse/burst", "None of 100 puts of 1 MiB at a follower fails, and memory stays within the queues' limits", compareBursts),
		spec("never-worse/short-timeout/100ms", "A frozen aggregator causes no election, at an RTT of 2 ms",
			besideStock(func(t *harness.T, binary string) { freezeUnderShortTimeouts(t, binary, 2*ms, 10*ms, 100*ms) })),
		spec("never-worse/short-timeout/250ms", "Nor at an RTT of 30 ms",
			besideStock(func(t *harness.T, binary string) { freezeUnderShortTimeouts(t, binary, 30*ms, 50*ms, 250*ms) })),
		spec("never-worse/stutter", "An aggregator that pauses 200 ms in every 300 slows no write, and loses the role", compareStutters),
		spec("never-worse/restart-while-cut", "A member that restarts while cut from the leader is reached through a relay again", restartWhileCut),
		spec("never-worse/idle-proxy", "A proxy that closes idle connections causes no fallback and no warning", idleBehindProxies),
	}
}

func besideStock(run func(t *harness.T, binary string)) func(*harness.T) {
	return func(t *harness.T) {
		run(t, stock)
		run(t, geo)
	}
}

// oneAndTwo is n1 in one region, and n3 and n4 in another.
func oneAndTwo(binary string, rtt time.Duration) setup {
	return setup{binary: binary, topology: "five", hosts: []string{"n1", "n3", "n4"},
		shape: func(s *wanlab.Shape) { s.RTTms = float64(rtt.Milliseconds()) }}
}

func timeoutFlags(heartbeat, election time.Duration) []string {
	return []string{fmt.Sprint("--heartbeat-interval=", heartbeat.Milliseconds()), fmt.Sprint("--election-timeout=", election.Milliseconds())}
}

// westernPair returns the aggregator of us-west and the member behind it. On stock they are alike.
func (r *rig) westernPair() (aggregator, other *etcdlab.Member) {
	if r.binary == stock {
		return r.member("n3"), r.member("n4")
	}
	aggregator, behind := r.westernRelay()
	return aggregator, behind[0]
}

// expectNone holds ours to a count of zero. Stock's count is shown beside it.
func (r *rig) expectNone(what string, count int) {
	if r.binary == stock {
		harness.Report(r.T, r.label("%s", what), count)
	} else {
		harness.AtMost(r.T, r.label("%s", what), count, 0)
	}
}

// expectAllAcknowledged covers the writes that were sent since a time. The clients must have stopped.
func (r *rig) expectAllAcknowledged(since time.Time) {
	summary := load.Summarize(r.clients.EndedAt(r.cluster.Members()...), until(since))
	r.expectNone(fmt.Sprintf("failed writes, of %d", summary.Failed+summary.Acknowledged), summary.Failed)
	if summary.FirstError != nil {
		r.Logf("the first failed with: %v", summary.FirstError)
	}
}

func rideOutOutage(t *harness.T, binary string) {
	r := start(t, setup{binary: binary, topology: "five"})
	for _, name := range []string{"n3", "n4"} {
		r.clients.StartWrites(writes{PerSecond: 20, Size: steady.Size, At: r.member(name)})
	}
	r.clients.StartRegisters()
	since := r.hold(2 * time.Second).Start
	r.westernPair()
	heal := r.cutBothWays("us-west", "us-east")
	r.Sleep(3500 * time.Millisecond)
	heal()
	r.Sleep(2 * time.Second)
	r.clients.Stop()
	r.expectAllAcknowledged(since)
	hedged := 0
	for _, m := range r.cluster.Members() {
		hedged += len(r.events(m, since, logHedging))
	}
	harness.AtMost(t, r.label("trunks that took the outage for steady loss"), hedged, 0)
	r.finish()
}

func (r *rig) burstAt(m *etcdlab.Member) {
	r.clients.Burst(writes{Writers: parity.BurstPuts, Size: parity.BurstPutBytes, At: m, Timeout: parity.BurstTimeout})
}

func compareBursts(t *harness.T) {
	theirs, ours := putBurst(t, stock), putBurst(t, geo)
	// The leader's queues to its two followers may be full, and Go's collector lets the heap grow to twice what is in use.
	harness.AtMost(t, "largest peak anonymous RSS of a member, beyond stock's", ours-theirs, 2*2*64*mebibyte)
}

func putBurst(t *harness.T, binary string) (peak harness.Bytes) {
	r := start(t, setup{binary: binary, topology: "three"})
	r.clients.StartRegisters()
	r.Sleep(2 * time.Second)
	stopSampling := every(sampleInterval, func() {
		for _, m := range r.cluster.Members() {
			if usage, err := m.Usage(); err == nil { // The last checks report a member that has died.
				peak = max(peak, harness.Bytes(usage.AnonRSSBytes))
			}
		}
	})
	defer stopSampling()
	began := time.Now()
	r.burstAt(r.member("n2"))
	harness.Report(t, r.label("the burst takes"), time.Since(began))
	stopSampling()
	harness.Report(t, r.label("largest peak anonymous RSS of a member"), peak)
	r.clients.Stop()
	r.expectAllAcknowledged(began)
	r.finish()
	return peak
}

func freezeUnderShortTimeouts(t *harness.T, binary string, rtt, heartbeat, election time.Duration) {
	s := oneAndTwo(binary, rtt)
	s.flags = timeoutFlags(heartbeat, election)
	r := start(t, s)
	r.clients.Start(steady)
	r.Sleep(time.Second)
	r.lead(r.member("n1"))
	victim, _ := r.westernPair()

	r.clients.Drain(victim)
	began := time.Now()
	thaw := injectFreeze(r, victim, nil)
	r.Sleep(1500 * time.Millisecond)
	thaw()
	r.Sleep(time.Second)
	r.expectNone("campaigns", r.campaigns(began, victim))
	harness.Report(t, r.label("commit pause"), r.commitPause(until(began), r.liveExcept(victim)...))
	r.finish()
}

func compareStutters(t *harness.T) {
	theirs, ours := stutterAggregator(t, stock), stutterAggregator(t, geo)
	harness.AtMost(t, "median write as a ratio to stock's", float64(ours)/float64(theirs), 1.15)
}

func stutterAggregator(t *harness.T, binary string) (median time.Duration) {
	r := start(t, oneAndTwo(binary, 30*time.Millisecond))
	leader := r.member("n1")
	r.clients.Start(writes{PerSecond: 40, Size: steady.Size, At: leader})
	r.Sleep(2 * time.Second)
	victim, _ := r.westernPair()

	r.clients.Drain(victim)
	stop := r.stutter(victim, parity.StutterFrozen, parity.StutterRunning)
	window := r.hold(20 * time.Second)
	plan := r.planAt(leader)
	stop()
	if slices.ContainsFunc(plan.Groups, func(group []string) bool { return group[0] == victim.Name && len(group) > 1 }) {
		t.Errorf("%s still aggregates after 20 s, in plan %v", victim.Name, plan.Groups)
	}
	median = load.Summarize(r.clients.EndedAt(leader), window).P50
	harness.Report(t, r.label("median write"), median)
	r.finishUndisturbed(window.Start, victim)
	return median
}

func restartWhileCut(t *harness.T) {
	const limit = 10 * time.Second
	r := start(t, setup{topology: "five"})
	r.clients.Start(steady)
	_, m := r.westernPair()
	r.clients.Drain(m)
	awaitWrite := func(what string, since time.Time) {
		served := r.Await(what, 2*limit, func() error {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			return etcd.Put(ctx, m, "through the relay", nil)
		})
		harness.AtMost(t, what+" after", served.Sub(since), limit)
	}

	began := time.Now()
	heal := r.cutBothWays("n1", m.Name)
	r.Sleep(5 * time.Second) // Until both ends have given the direct link up.
	awaitWrite("a write through the relay", time.Now())
	r.kill(m)
	r.Must(m.Start(m.Program()))
	awaitWrite("a write at the restarted member", time.Now())
	heal()
	r.admit(m)
	r.finishUndisturbed(began, m)
}

func idleBehindProxies(t *harness.T) {
	s := oneAndTwo(geo, 30*time.Millisecond)
	s.proxyIdle = 3 * time.Second
	r := start(t, s)
	r.clients.Start(steady)
	r.expectCarried("at the start")
	fallbacks := func() (total int) {
		for _, m := range r.cluster.Members() {
			total += int(r.metrics(m).sum("raftgeo_fallbacks_total"))
		}
		return total
	}

	since, before := time.Now(), fallbacks()
	r.Sleep(2 * s.proxyIdle)
	// With no writes, the connections that carry them are idle too.
	r.clients.Stop()
	r.Sleep(2 * s.proxyIdle)
	r.clients.Start(steady)
	r.expectCarried("after an idle spell")

	var expired int
	for _, p := range r.proxies {
		expired += p.Expired()
	}
	harness.AtLeast(t, "connections that the proxies closed", expired, 1)
	r.expectNone("fallbacks", fallbacks()-before)
	var warnings []etcdlab.Event
	for _, m := range r.cluster.Members() {
		warnings = slices.Concat(warnings, r.events(m, since, logGeo, `"level":"warn"`), r.events(m, since, logGeo, `"level":"error"`))
	}
	r.expectNone("warnings", len(warnings))
	if len(warnings) > 0 {
		t.Logf("one of them: %s", warnings[0].Line)
	}
	r.finishUndisturbed(since)
}
