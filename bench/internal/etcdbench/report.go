package etcdbench

import (
	"fmt"
	"maps"
	"slices"

	"github.com/raftgeo/geo/internal/testbed/stats"
)

// Report compares the arms on one topology.
type Report struct {
	Topology string         `json:"topology"`
	Setup    Setup          `json:"setup"`
	Arms     map[string]Arm `json:"arms"`
	// Ratios are raftgeo's figures over stock's, by the same keys. One is absent where stock's is zero.
	Ratios   map[string]float64 `json:"ratios"`
	Problems []string           `json:"problems"` // Failed checks.
}

// Setup says what the figures ran on.
type Setup struct {
	Machine      string   `json:"machine"`
	Storage      string   `json:"storage"`
	Congestion   string   `json:"congestion"`
	Loss         float64  `json:"loss,omitzero"`
	JitterMs     float64  `json:"jitter_ms,omitzero"`
	RTTMs        float64  `json:"rtt_ms,omitzero"`
	Mbit         float64  `json:"mbit,omitzero"`
	PeerTLS      bool     `json:"peer_tls,omitzero"`
	Trace        string   `json:"trace,omitzero"`
	WarmupWrites int      `json:"warmup_writes,omitzero"`
	Profiled     bool     `json:"profiled,omitzero"`
	Members      int      `json:"members"`
	Leader       string   `json:"leader"`
	ClientsIn    string   `json:"clients_in,omitzero"`
	PlaceLeader  bool     `json:"place_leader,omitzero"`
	Values       string   `json:"values"`
	ValueBytes   int      `json:"value_bytes"`
	RatePerS     float64  `json:"rate_per_s,omitzero"`
	Writers      int      `json:"writers,omitzero"`
	LoneFollower string   `json:"lone_follower,omitzero"`
	Idle         bool     `json:"idle,omitzero"`
	WarmupS      float64  `json:"warmup_s"`
	DurationS    float64  `json:"duration_s"`
	Repeat       int      `json:"repeat"`
	Seed         uint64   `json:"seed"`
	Env          []string `json:"env,omitempty"`
	Locality     bool     `json:"locality,omitzero"`
}

// Arm holds the median of each figure over the runs, and the sum of each count.
// Over runs with each leader or each region, it holds the mean.
type Arm struct {
	Figures
	Counts
	Runs []Result `json:"runs"`
}

type figure struct {
	key, label string
	decimals   int
	in         func(*Figures) *float64
}

var figures = []figure{
	{"ops_per_s", "writes/s", 0, func(f *Figures) *float64 { return &f.OpsPerS }},
	{"p50_ms", "p50, ms", 1, func(f *Figures) *float64 { return &f.P50Ms }},
	{"p99_ms", "p99, ms", 1, func(f *Figures) *float64 { return &f.P99Ms }},
	{"lone_leader_p50_ms", "p50 at the leader, ms", 2, func(f *Figures) *float64 { return &f.LoneLeaderP50Ms }},
	{"lone_follower_p50_ms", "p50 at the follower, ms", 2, func(f *Figures) *float64 { return &f.LoneFollowerP50Ms }},
	{"large_ms", "large puts, ms", 0, func(f *Figures) *float64 { return &f.LargeMs }},
	{"wan_bytes_per_op", "WAN bytes/write", 0, func(f *Figures) *float64 { return &f.WANBytesPerOp }},
	{"wan_packets_per_op", "WAN packets/write", 2, func(f *Figures) *float64 { return &f.WANPacketsPerOp }},
	{"copies", "copies", 2, func(f *Figures) *float64 { return &f.Copies }},
	{"wan_bytes_per_s", "WAN bytes/s", 0, func(f *Figures) *float64 { return &f.WANBytesPerS }},
	{"wan_packets_per_s", "WAN packets/s", 0, func(f *Figures) *float64 { return &f.WANPacketsPerS }},
	{"lan_bytes_per_s", "LAN bytes/s", 0, func(f *Figures) *float64 { return &f.LANBytesPerS }},
	{"cpu_s", "CPU of all members, s", 2, func(f *Figures) *float64 { return &f.CPUSeconds }},
	{"peak_rss_mib", "largest peak RSS, MiB", 0, func(f *Figures) *float64 { return &f.PeakRSSMiB }},
}

func (f figure) sorted(runs []Result) (values []float64) {
	for _, run := range runs {
		values = append(values, *f.in(&run.Figures))
	}
	slices.Sort(values)
	return values
}

func newReport(s scenario, machine, storage string, runs map[string][]Result) Report {
	r := Report{
		Topology: s.name,
		Setup: Setup{
			Machine: machine, Storage: storage, Congestion: s.Congestion, Members: len(s.topology.Hosts), Leader: s.Leader,
			Loss: s.Loss, JitterMs: millis(s.Jitter), RTTMs: millis(s.RTT), Mbit: s.Mbit, PeerTLS: s.PeerTLS, Profiled: s.ProfileDir != "",
			ClientsIn: s.ClientsIn, PlaceLeader: s.PlaceLeader,
			Values: s.Values, ValueBytes: s.ValueSize, RatePerS: s.Rate, Writers: s.Writers, Idle: s.Idle,
			WarmupS: s.Warmup.Seconds(), DurationS: s.Duration.Seconds(), Repeat: s.Repeat, Seed: s.Seed, Env: s.Env, Locality: s.Locality,
		},
		Arms: map[string]Arm{}, Ratios: map[string]float64{}, Problems: []string{},
	}
	if s.Trace != "" {
		r.Setup.Trace, r.Setup.WarmupWrites, r.Setup.Values, r.Setup.ValueBytes = s.Trace, s.WarmupWrites, "traced", 0
		if s.TraceEncrypted {
			r.Setup.Values += ", encrypted"
		}
		if s.TraceTimes > 1 {
			r.Setup.Values += fmt.Sprintf(", %d times the keys", s.TraceTimes)
		}
	}
	if s.Lone {
		r.Setup.LoneFollower = s.loneFollower()
	}
	for _, name := range slices.Sorted(maps.Keys(runs)) {
		r.Arms[name] = newArm(runs[name], s.sweeps())
		for i, run := range runs[name] {
			for _, problem := range run.problems(s.Idle) {
				r.Problems = append(r.Problems, fmt.Sprintf("%s, run %d: %s", name, i+1, problem))
			}
		}
	}
	stock := r.Arms[Direct]
	if ours, ran := r.Arms[Raftgeo]; ran {
		for _, f := range figures {
			if base := *f.in(&stock.Figures); base > 0 {
				r.Ratios[f.key] = *f.in(&ours.Figures) / base
			}
		}
	}
	return r
}

func newArm(runs []Result, mean bool) Arm {
	arm := Arm{Runs: runs}
	for _, f := range figures {
		values := f.sorted(runs)
		*f.in(&arm.Figures) = stats.Median(values)
		if mean {
			*f.in(&arm.Figures) = 0
			for _, value := range values {
				*f.in(&arm.Figures) += value / float64(len(values))
			}
		}
	}
	for _, run := range runs {
		arm.FailedOps += run.FailedOps
		arm.Elections += run.Elections
		arm.Overruns += run.Overruns
	}
	return arm
}
