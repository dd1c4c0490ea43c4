package mesh

import (
	"maps"
	"slices"
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
	"github.com/raftgeo/geo/internal/planning/coordinator"
)

// monitor keeps a node's row with the coordinator, and brings the plan back.
//
// A node reports to its upstream: the lowest id that it has a control link to. It takes
// plans from there only, and hands them on to whoever reports to it. The node with no
// upstream coordinates. Ids fall along every chain, so two coordinators never compete.
// A node that only relays counts as the highest.
//
// A node that is cut off from all lower ids hears from few of its neighbours. Each of the others has
// a lower neighbour still, and so leads to a lower coordinator. The node reports to one of those.
type monitor struct {
	upstream              *peer
	reported              wire.Row
	rowsChanged           bool      // since we last handed them on, or planned from them
	ledAt                 time.Time // when the host last sent as a leader
	heardAt               time.Time // when we last had an upstream of a lower id, or the rows of most neighbours
	checkedAt, reportedAt time.Time
}

const (
	monitorInterval = 100 * time.Millisecond
	// minSamples keeps one slow first ping out of the plan.
	minSamples = 2
	// minNearSamples is for distances that a busy moment could double. Such links give samples quickly.
	minNearSamples = 8
	// leaderSilence is how long a node that has stopped sending as a leader still counts as one.
	leaderSilence = 2 * time.Second
	// Coordinates drift together, so they only fit each other if all are about as fresh.
	coordinateAge, warmCoordinateAge = 10 * time.Second, 500 * time.Millisecond
)

func (n *Node) tickMonitor(now time.Time) {
	m := &n.monitor
	if now.Sub(m.checkedAt) < monitorInterval {
		return
	}
	m.checkedAt = now
	n.measureNearestGroup()

	upstream := n.findUpstream(now)
	if m.upstream != nil && m.upstream != upstream {
		m.upstream.links[wire.ControlLane].post(wire.Row{Withdrawn: true}.Note())
	}
	handOn := upstream != nil && m.rowsChanged
	if row := n.ownRow(now); upstream != m.upstream || handOn || worthReporting(m.reported, row) || n.coordinateIsStale(now) {
		m.upstream, m.reported, m.reportedAt, m.rowsChanged = upstream, row, now, upstream == nil
		if upstream != nil {
			n.report(upstream, row)
		}
	}
	n.checkElectionTimeout(now)
	if n.coordinates() {
		n.tickCoordinator(now)
	}
}

func (n *Node) report(upstream *peer, own wire.Row) {
	row := own
	row.Behind = n.rowsHeld()
	note := row.Note()
	if len(note.Body) > wire.MaxNote {
		note = own.Note()
	}
	upstream.links[wire.ControlLane].post(note)
}

// rowsHeld returns the rows of all that report to us, themselves or through another.
func (n *Node) rowsHeld() map[uint64]*wire.Row {
	rows := map[uint64]*wire.Row{}
	for _, p := range n.sorted {
		if p.row != nil && !p.silent {
			maps.Copy(rows, p.row.Behind)
		}
	}
	for _, p := range n.sorted {
		if p.row != nil && !p.silent {
			rows[p.id] = new(*p.row)
			rows[p.id].Behind = nil
		}
	}
	return rows
}

func (n *Node) findUpstream(now time.Time) *peer {
	usable := func(p *peer) bool { return p.audible() && !p.relayOnly }
	for _, p := range n.sorted {
		if usable(p) && (p.id < n.cfg.ID || n.cfg.RelayOnly) {
			n.monitor.heardAt = now
			return p
		}
	}
	rows := n.rowsHeld()
	if len(n.sorted) == 0 || n.sorted[0].id > n.cfg.ID || n.hearsFromMost(rows) {
		n.monitor.heardAt = now
	}
	for _, p := range n.sorted {
		// The wait lets the neighbours learn that the coordinator has gone.
		if usable(p) && rows[p.id] == nil && now.Sub(n.monitor.heardAt) > pingInterval {
			return p
		}
	}
	return nil
}

func (n *Node) hearsFromMost(rows map[uint64]*wire.Row) bool {
	linked, reporting := 1, 1
	for _, p := range n.sorted {
		if p.audible() {
			linked++
		}
		if rows[p.id] != nil {
			reporting++
		}
	}
	return 2*reporting > linked
}

func (n *Node) coordinateIsStale(now time.Time) bool {
	age := now.Sub(n.monitor.reportedAt)
	return n.samples() && (age >= coordinateAge || age >= warmCoordinateAge && n.survey.warmingUp(now))
}

func (n *Node) ownRow(now time.Time) wire.Row {
	row := wire.Row{RTTMicros: map[uint64]uint32{},
		NoAggregate: n.mode.announced().NoAggregate, Regional: n.regional, Suspects: n.suspects(), Holds: n.plan.PlanID}
	if n.leads(now) {
		row.Load = wire.LeaderLoad
	}
	for _, p := range n.sorted {
		if p.linked && (p.rtt.samples >= minNearSamples || p.rtt.samples >= minSamples && (p.rtt.min() >= coordinator.NearRTT || n.samples())) {
			row.RTTMicros[p.id] = uint32(p.rtt.min().Microseconds())
		}
	}
	if n.samples() {
		n.condense(&row)
	}
	return row
}

// worthReporting ignores changes too small to move a plan, so that a steady cluster sends no rows.
func worthReporting(old, row wire.Row) bool {
	return old.Load != row.Load || old.Holds != row.Holds || old.NoAggregate != row.NoAggregate || old.Regional != row.Regional ||
		!maps.Equal(old.Suspects, row.Suspects) || !slices.Equal(old.Unlinked, row.Unlinked) ||
		(old.Coordinate == nil) != (row.Coordinate == nil) || row.Coordinate == nil && !maps.EqualFunc(old.RTTMicros, row.RTTMicros, similarRTT)
}

func similarRTT(was, is uint32) bool {
	const floorMicros = 100
	return max(was, is)-min(was, is) <= max(was/20, floorMicros)
}

// checkElectionTimeout warns once when some peer is too far away for Raft's timer.
func (n *Node) checkElectionTimeout(now time.Time) {
	if n.warnedOfRTT {
		return
	}
	for _, p := range n.sorted {
		if n.tooFar(now, p) {
			n.warnedOfRTT = true
			n.log.Warn("election timeout is short for this distance; raise it to about ten round trips",
				p.attrs(), "rtt", p.rtt.min().Round(time.Millisecond), "election_timeout", n.cfg.Timing.Election)
			return
		}
	}
}

func (n *Node) receiveNote(now time.Time, l *Link, r *wire.Record) error {
	if l.lane != wire.ControlLane {
		return nil
	}
	switch p := l.peer; r.Kind {
	case wire.PingNote:
		ping, err := wire.ParsePing(r.Body)
		if err != nil {
			return err
		}
		n.receivePing(now, p, ping)
	case wire.RowNote:
		row, err := r.Row()
		if err != nil {
			return err
		}
		if p.row, n.monitor.rowsChanged = &row, true; row.Withdrawn {
			p.row = nil
		} else if n.plan.Number != 0 && row.Holds != n.plan.PlanID {
			l.post(n.plan.Note())
		}
	case wire.ModeNote:
		mode, err := wire.ParseMode(r.Body)
		if err != nil {
			return err
		}
		n.learnMode(now, p, mode)
	case wire.PlanNote:
		plan, err := r.Plan()
		if err != nil {
			return err
		}
		if p == n.monitor.upstream && !n.planIsFixed() {
			n.Adopt(now, plan)
		}
	}
	return nil // a later release may send notes of other kinds
}

func (n *Node) leads(now time.Time) bool {
	return now.Sub(n.monitor.ledAt) < leaderSilence+2*n.cfg.Timing.Heartbeat
}
