package suite

import (
	"slices"
	"strings"
)

// catalog lists every case, in the order of the report.
func catalog() []benchCase {
	return slices.Concat(etcdTargets(), placementCases(), kubernetesCases(), etcdBreakdowns(), ycsbCases(), multimasterCases(), libraryCases())
}

func (c benchCase) inQuick() benchCase { c.quick = true; return c }
func (c benchCase) slow() benchCase    { c.slowStart = true; return c }

func etcd(name, flags string, figures ...figure) benchCase {
	return benchCase{name: "etcd/" + name, command: self + " etcd " + flags, arms: []arm{stock, ours}, figures: figures}
}

func overStock(m metric) figure { return ratio(m, ours, stock) }

// etcdTargets holds the cases that the project sets targets for. Every host runs BBR.
func etcdTargets() []benchCase {
	memory, failures := memberMemory(ours, stock).atMost(64), total(failedOps, ours)
	steady := func(topology string, mostCopies, mostLatency float64) benchCase {
		return etcd(topology, "--topology "+topology, value(copies, ours).beside(stock).atMost(mostCopies), overStock(wanBytes),
			overStock(p50).atMost(mostLatency), overStock(p99).atMost(1.10), overStock(cpu), memory)
	}
	values := func(name, flags string, most float64) benchCase {
		return etcd(name, "--topology five "+flags, overStock(wanBytes).atMost(most), value(copies, ours).beside(stock), overStock(p50), overStock(p99), overStock(cpu))
	}
	capped := func(topology string, least float64) benchCase {
		return etcd(topology, "--writers 300 --topology "+topology, overStock(throughput).atLeast(least), failures.beside(stock).atMost(0), overStock(p99), memory).slow()
	}
	impaired := func(name, flags string, least float64) benchCase {
		return etcd(name, "--topology five --writers 300 "+flags, overStock(throughput).atLeast(least), overStock(p50), overStock(p99), overStock(wanBytes))
	}
	cases := []benchCase{
		steady("three", 2.35, 1.05), steady("five", 2.35, 1.05), steady("nine", 2.5, 1.08),
		similarValues(), values("five-64b", "--value-size 64", 0.30),
		etcd("lone", "--topology five --lone", difference(loneAtLeader, ours, stock).atMost(1.5), difference(loneAtFollower, ours, stock)),
		capped("five-10mbit", 2.2), capped("nine-10mbit", 2.7),
		etcd("cpu-bound", "--topology five --writers 1000", overStock(throughput).atLeast(1), overStock(p99), memory),
		impaired("loss-1", "--loss 0.01", 1.16), impaired("loss-5", "--loss 0.05", 1.16),
		impaired("jitter-30", "--jitter 30ms", 1), impaired("jitter-50", "--jitter 50ms", 1),
		etcd("idle", "--topology five --idle", overStock(wanRate).atMost(1.25), overStock(cpu).atMost(1.2), memory).slow(),
		etcd("cubic-8kib", "--topology five --congestion cubic --rate 150 --value-size 8192", overStock(p99).atMost(1.15), overStock(p50), overStock(wanBytes)),
		etcd("cubic-large", "--topology five --congestion cubic --rate 50 --large 1", overStock(largePuts).atMost(1.15), overStock(p99)),
		etcd("cubic-burst", "--topology three --congestion cubic --rate 10 --large 100", overStock(largePuts).atMost(1.1), overStock(cpu).atMost(1.15)),
	}
	for i := range cases {
		cases[i].quick = true
	}
	return cases
}

// placementCases let raftgeo move the leader. Stock's stays where it was elected.
func placementCases() []benchCase {
	const placed = "--topology five --place-leader "
	failures := total(failedOps, ours)
	return []benchCase{
		etcd("placed", placed+"--leader n5 --clients-in us-west", overStock(p50).atMost(0.35), overStock(p99), overStock(wanBytes), failures.atMost(0)).inQuick(),
		// This is 15 runs of each arm, so they are short.
		etcd("placed-mean", placed+"--leader each --clients-in each --rate 100 --warmup 1s --duration 3s", overStock(p50), overStock(wanBytes), failures),
	}
}

// similarValues has a target only with shared history: each value has a key of its own, so by default it goes alone.
func similarValues() benchCase {
	c := etcd("five-json", "--topology five --values json",
		overStock(wanBytes), ratio(wanBytes, sharedOnEtcd, stock).atMost(0.11), overStock(p50), overStock(p99), overStock(cpu))
	c.arms = []arm{stock, sharedOnEtcd, ours}
	return c
}

// kubernetesCases replay a real control plane's writes. The trace sets their warm-up.
func kubernetesCases() []benchCase {
	const zones = "--topology zones-three --rtt 1ms --peer-tls"
	memory := memberMemory(ours, stock).atMost(64)
	traced := func(name, flags string, figures ...figure) benchCase {
		c := etcd("kubernetes-"+name, "--trace "+tracePath+" "+flags, figures...)
		c.kind = tracedLab
		return c.inQuick()
	}
	steady := func(name, flags string, mostBytes, mostLatency float64) benchCase {
		c := traced(name, flags, overStock(wanBytes).atMost(mostBytes), ratio(wanBytes, sharedOnEtcd, stock), overStock(packets),
			overStock(p50).atMost(mostLatency), overStock(p99), overStock(cpu), memory)
		c.arms = []arm{stock, sharedOnEtcd, ours}
		return c
	}
	return []benchCase{
		steady("zones", zones, 0.19, 1.10), steady("three", "--topology three", 0.12, 1.03), steady("five", "--topology five", 0.095, 1.03),
		traced("five-2mbit", "--topology five --mbit 2 --writers 200", overStock(throughput).atLeast(10), total(failedOps, ours).beside(stock), memory),
		traced("encrypted", zones+" --trace-encrypted", overStock(wanBytes), overStock(p50), memory),
		traced("10x-keys", zones+" --trace-times 10", overStock(wanBytes), overStock(p50), memory),
	}
}

// etcdBreakdowns says where the gains come from, and where there are none.
func etcdBreakdowns() []benchCase {
	sources := func(name, flags string) benchCase {
		c := etcd("sources-"+name, "--topology five "+flags)
		c.arms = []arm{stock, linksOnly, ungrouped, groupedOnly, ours}
		for _, a := range c.arms[1:] {
			c.figures = append(c.figures, ratio(wanBytes, a, stock))
		}
		c.figures = append(c.figures, ratio(wanBytes, ours, ungrouped))
		return c
	}
	cubic := func(name, flags string, metrics ...metric) benchCase {
		c := etcd("cubic"+name, flags+" --congestion cubic")
		c.arms = []arm{stock, hostsChoice, stockOnBBR, ours}
		for _, m := range metrics {
			// In all; without BBR; BBR's share; and what is left once the hosts have BBR too.
			c.figures = append(c.figures, overStock(m), ratio(m, hostsChoice, stock), ratio(m, ours, hostsChoice), ratio(m, ours, stockOnBBR))
		}
		return c
	}
	plain := func(name, flags string) benchCase {
		return etcd(name, flags, overStock(wanBytes), overStock(p50), overStock(p99), overStock(cpu))
	}
	return []benchCase{
		sources("random", ""), sources("json", "--values json"), sources("64b", "--value-size 64"),
		cubic("", "--topology five", wanBytes, p50), cubic("-10mbit", "--topology five-10mbit --writers 300", throughput).slow(),
		cubic("-loss-1", "--topology five --writers 300 --loss 0.01", throughput, p99).inQuick(),
		cubic("-loss-5", "--topology five --writers 300 --loss 0.05", throughput, p99),
		plain("far-leader", "--topology five --leader n5"), plain("zones", "--topology zones-five"),
		etcd("zones-lone", "--topology zones-five --lone", difference(loneAtLeader, ours, stock), difference(loneAtFollower, ours, stock)),
		etcd("lan", "--topology lan", overStock(lanRate), overStock(p50), overStock(p99), overStock(cpu)),
		{name: "etcd/kill-aggregator", command: self + " etcd --topology five --kill-aggregator --arms raftgeo",
			figures: []figure{total(failedOps, ours), total(elections, ours), value(longestPause, ours)}},
	}
}

// compared sets raftgeo against each of the other arms in throughput and bytes, and against the
// fairest in the metrics given.
func compared(name, command string, arms []arm, more ...metric) benchCase {
	c := benchCase{name: name, command: self + " " + command, arms: arms}
	fair := direct
	if slices.Contains(arms, directCompressed) {
		fair = directCompressed
	}
	for _, m := range more {
		c.figures = append(c.figures, ratio(m, ours, fair))
	}
	for _, m := range []metric{throughput, wanBytes} {
		for _, a := range arms[:len(arms)-1] {
			c.figures = append(c.figures, ratio(m, ours, a))
		}
	}
	return c
}

var (
	twoArms  = []arm{directCompressed, ours}
	fourArms = []arm{direct, directCompressed, uncompressed, ours}
	allArms  = []arm{direct, directCompressed, unfiltered, uncompressed, sharedOnHosts, ours}
)

func ycsbCases() []benchCase {
	ycsb := func(name, flags string, arms []arm) benchCase {
		return compared("ycsb/"+name, "ycsb "+flags, arms, p50, p99)
	}
	cases := []benchCase{
		ycsb("a", "--workload a --topology five", fourArms), ycsb("a-10mbit", "--workload a --topology five-10mbit", fourArms).slow(),
		ycsb("a-skew-0.5", "--workload a --topology five --skew 0.5", twoArms).inQuick(),
	}
	for _, workload := range strings.Fields("b c d e f") {
		cases = append(cases, ycsb(workload, "--workload "+workload+" --topology five", twoArms))
	}
	return append(cases,
		ycsb("a-three", "--workload a --topology three", fourArms),
		ycsb("a-3-replicas-10mbit", "--workload a --topology five-10mbit --replicas 3", fourArms).slow(),
		ycsb("a-cpu-bound", "--workload a --topology five --clients 1500", twoArms),
		ycsb("etcd-a", "--system etcd --workload a --topology five", []arm{direct, ours}),
		ycsb("etcd-a-10mbit", "--system etcd --workload a --topology five-10mbit", fourArms).slow())
}

func multimasterCases() (cases []benchCase) {
	// Random values do not compress, so direct is their fair baseline.
	randomArms := []arm{direct, ours}
	multimaster := func(name, flags string, arms []arm, more ...metric) benchCase {
		return compared("multimaster/"+name, "multimaster "+flags, arms, more...)
	}
	withAborts := func(c benchCase) benchCase {
		c.figures = append(c.figures, value(aborts, c.arms[len(c.arms)-1]))
		return c
	}
	for _, conflict := range strings.Fields("0 0.1 0.2 0.3 0.4") {
		c := withAborts(multimaster("conflict-"+conflict, "--conflict "+conflict, randomArms, p50))
		c.quick = conflict == "0.4"
		cases = append(cases, c)
	}
	filter := func(name, flags string) benchCase {
		return withAborts(benchCase{name: "multimaster/filter-" + name, command: self + " multimaster --spread groups " + flags,
			arms: []arm{unfiltered, uncompressed}, figures: []figure{ratio(wanBytes, uncompressed, unfiltered), value(filterCPU, uncompressed)}})
	}
	cases = append(cases,
		multimaster("sources", "--conflict 0.4", allArms), multimaster("sources-json-5mbit", "--conflict 0.4 --values json --mbit 5", allArms),
		filter("0.05", "--conflict 0.05"), filter("0.4", "--conflict 0.4"), filter("0.4-100b", "--conflict 0.4 --value-size 100"),
		multimaster("stable", "--stable", randomArms, p50),
		multimaster("sequencer", "--host sequencer --clients 50", randomArms, mean),
		multimaster("sequencer-10mbit", "--host sequencer --clients 200 --mbit 10", randomArms, mean),
		multimaster("homes", "--host homes --clients 25", randomArms, mean),
		multimaster("homes-10mbit", "--host homes --clients 50 --mbit 10", randomArms, mean),
		multimaster("homes-overloaded", "--host homes --clients 200 --mbit 10", randomArms, mean))

	compressingArms := []arm{direct, directCompressed, sharedOnHosts, ours}
	for _, mix := range strings.Fields("a b c d") {
		capped := compared("tpcc/"+mix+"-2mbit", "tpcc --mbit 2 --mix "+mix, compressingArms, tpmC)
		capped.quick = mix == "a"
		cases = append(cases, compared("tpcc/"+mix, "tpcc --mix "+mix, randomArms, tpmC), capped)
	}
	cases = append(cases, compared("tpcc/a-sources-2mbit", "tpcc --mbit 2 --mix a", allArms, tpmC),
		compared("tpcc/a-50-clients", "tpcc --mix a --clients 50", randomArms, p50))

	collective := func(name, flags string, arms []arm) benchCase {
		c := benchCase{name: "collectives/" + name, kind: countedLab, command: self + " collectives " + flags, arms: arms}
		for _, a := range arms[:len(arms)-1] {
			c.figures = append(c.figures, ratio(p50, ours, a), ratio(wanBytes, ours, a))
		}
		return c
	}
	const largeBlocks = " --blocks tpcc --block-size 4000000 --rounds 1"
	return append(cases,
		collective("twelve", "--topology twelve", randomArms),
		collective("five-stable", "--topology five --stable --block-size 1000 --rounds 30", randomArms),
		collective("twelve-20mbit", "--topology twelve --mbit 20", randomArms).inQuick(),
		collective("fifteen-20mbit", "--topology fifteen --mbit 20", randomArms),
		collective("five-4mb-20mbit", "--topology five --mbit 20"+largeBlocks, compressingArms),
		collective("twelve-4mb-50mbit", "--topology twelve --mbit 50"+largeBlocks, compressingArms))
}

func libraryCases() []benchCase {
	benchmark := func(name, pkg, flags string, figures ...figure) benchCase {
		return benchCase{name: "go/" + name, kind: goBenchmark, command: "go test " + pkg + " -run ^$ -bench " + flags, figures: figures}
	}
	simulated := func(name, flags string) benchCase {
		return benchCase{name: "go/" + name, kind: simulation, command: "go test -count 1 -v " + flags}
	}
	const speed = "./internal/testbed/speed"
	scale := []figure{every("")}
	for _, grown := range strings.Fields("peers groups rate") {
		scale = append(scale, growth("Scale/10x-"+grown+" cpu-ns/msg", "Scale/base cpu-ns/msg"))
	}
	return []benchCase{
		{name: "planner", kind: planning, command: self + " planner", figures: []figure{every("")}, quick: true},
		benchmark("send", speed, "Send", every("caller-ns/msg").atMost(1000), every("caller-allocs/msg").atMost(1)).inQuick(),
		benchmark("table", speed, "Table -cpu 1", every("/128B"), every("/1024B").atLeast(2), every("/16384B").atLeast(2)).inQuick(),
		benchmark("delta", "./internal/mesh/delta", ". -cpu 1", every("Encode/delta MB/s").atLeast(500), every("Decode/delta MB/s").atLeast(2000), every("/alone MB/s")).inQuick(),
		benchmark("relay", speed, "Relay", every("msgs/s").atLeast(500_000), every("cpu-ns/msg"), every("allocs/op")).inQuick(),
		benchmark("scale", speed, "Scale", scale...).inQuick(),
		benchmark("stream-memory", "./transport", "StreamMemory", every("peak-MiB"), every("MB/s")),
		benchmark("filter", "./dedup", "Filter", every("ns/write")),
		simulated("48-nodes", "./transport -run LargeCluster -nodes 48"), simulated("50-nodes", "./transport -run LargeCluster -nodes 50"),
		simulated("10000-ranges", "./internal/testbed/kv/kvserver -run ManyRanges -ranges 10000"),
	}
}
