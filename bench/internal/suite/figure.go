package suite

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/raftgeo/geo/internal/testbed/stats"
)

// metric is a number in a command's output, by its key there.
type metric struct{ key, label string }

var (
	throughput     = metric{"ops_per_s", "Operations a second"}
	p50            = metric{"p50_ms", "Median, ms"}
	p99            = metric{"p99_ms", "p99, ms"}
	mean           = metric{"mean_ms", "Mean, ms"}
	loneAtLeader   = metric{"lone_leader_p50_ms", "Lone write at the leader, ms"}
	loneAtFollower = metric{"lone_follower_p50_ms", "Lone write at a follower, ms"}
	largePuts      = metric{"large_ms", "Large puts, ms"}
	copies         = metric{"copies", "WAN copies"}
	wanBytes       = metric{"wan_bytes_per_op", "WAN bytes an operation"}
	packets        = metric{"wan_packets_per_op", "WAN packets an operation"}
	wanRate        = metric{"wan_bytes_per_s", "WAN bytes a second"}
	lanRate        = metric{"lan_bytes_per_s", "LAN bytes a second"}
	cpu            = metric{"cpu_s", "CPU, s"}
	failedOps      = metric{"failed_ops", "Failed operations"}
	elections      = metric{"elections", "Elections"}
	longestPause   = metric{"kill.longest_member_pause_ms", "Longest pause at a member, ms"}
	aborts         = metric{"abort_share", "Share of writes that abort"}
	filterCPU      = metric{"filter_cpu_share", "The filter's share of CPU"}
	tpmC           = metric{"tpm_c", "tpmC"}
)

type operation int

const (
	asMeasured operation = iota
	divided
	subtracted
	summed // Over the rounds, where a median would hide a rare fault.
)

// figure is a row of the report: one arm's metric, perhaps against another's in the same round.
type figure struct {
	metric
	operation operation
	arm, base string
	baseKey   string // If it is not the same as the arm's.
	// family makes key a part of many: each gets a row, or only the one that comes out highest.
	family, highest bool
	target          *target
}

type target struct {
	limit   float64
	atLeast bool
}

func (t target) metBy(value float64) bool {
	return t.atLeast && value >= t.limit || !t.atLeast && value <= t.limit
}

func value(m metric, a arm) figure { return figure{metric: m, arm: a.name} }
func total(m metric, a arm) figure { return figure{metric: m, arm: a.name, operation: summed} }
func every(part string) figure     { return figure{metric: metric{key: part}, family: true} }

func ratio(m metric, a, base arm) figure {
	return figure{metric: m, arm: a.name, base: base.name, operation: divided}
}

func difference(m metric, a, base arm) figure {
	return figure{metric: m, arm: a.name, base: base.name, operation: subtracted}
}

func growth(key, baseKey string) figure {
	return figure{metric: metric{key, key + ", over the base"}, baseKey: baseKey, operation: divided}
}

// memberMemory compares each member with itself, since a follower's gain would hide under the leader's peak.
func memberMemory(a, base arm) figure {
	f := difference(metric{".peak_rss_mib", "Peak memory of the member that gains most, MiB"}, a, base)
	f.family, f.highest = true, true
	return f
}

func (f figure) beside(base arm) figure       { f.base = base.name; return f }
func (f figure) atMost(limit float64) figure  { f.target = &target{limit: limit}; return f }
func (f figure) atLeast(limit float64) figure { f.target = &target{limit, true}; return f }

// round holds the numbers of each arm that succeeded in it. A command with no arms has the arm "".
type round map[string]numbers

type numbers map[string]float64

type spread struct {
	Median float64 `json:"median"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
	Runs   int     `json:"runs"`
}

func spreadOf(values []float64) spread {
	if len(values) == 0 {
		return spread{}
	}
	return spread{stats.Median(values), slices.Min(values), slices.Max(values), len(values)}
}

// row is a figure with its outcome.
type row struct {
	figure
	base, ours, result spread
}

func (r row) measured() bool { return r.result.Runs > 0 }

func (f figure) rows(rounds []round) (rows []row) {
	if !f.family {
		return []row{f.row(rounds)}
	}
	keys := numbers{}
	for _, r := range rounds {
		maps.Copy(keys, r[f.arm])
	}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if member := f; strings.Contains(key, f.key) {
			if member.key = key; !f.highest {
				member.label = key
			}
			rows = append(rows, member.row(rounds))
		}
	}
	switch {
	case len(rows) == 0: // A target must not vanish with its measurement.
		if f.label == "" {
			f.label = f.key
		}
		return []row{{figure: f}}
	case f.highest:
		return []row{slices.MaxFunc(rows, func(a, b row) int { return cmp.Compare(a.result.Median, b.result.Median) })}
	}
	return rows
}

// row pairs the arms within each round, so that a machine that drifts moves both alike.
func (f figure) row(rounds []round) row {
	var bases, ours, results []float64
	for _, r := range rounds {
		own, hasOwn := r[f.arm][f.key]
		base, hasBase := r[f.base][cmp.Or(f.baseKey, f.key)]
		if hasBase = hasBase && (f.base != "" || f.baseKey != ""); hasBase {
			bases = append(bases, base)
		}
		if !hasOwn {
			continue
		}
		switch ours = append(ours, own); {
		case f.operation == asMeasured || f.operation == summed:
			results = append(results, own)
		case f.operation == subtracted && hasBase:
			results = append(results, own-base)
		case f.operation == divided && base != 0:
			results = append(results, own/base)
		}
	}
	if f.operation == summed {
		return row{f, sumOf(bases), sumOf(ours), sumOf(results)}
	}
	return row{f, spreadOf(bases), spreadOf(ours), spreadOf(results)}
}

func sumOf(values []float64) spread {
	var sum float64
	for _, v := range values {
		sum += v
	}
	return spread{sum, sum, sum, len(values)}
}
