package mesh

import (
	"slices"

	"github.com/raftgeo/geo/internal/base/fifo"
	"github.com/raftgeo/geo/internal/mesh/wire"
)

// flowKey names records that must stay in order. Signals are a flow apart from data,
// so that a probe never waits behind a window of it.
type flowKey struct {
	from, to uint64
	class    wire.Class
	signal   bool
}

type flow struct {
	key     flowKey
	records fifo.Queue[wire.Record]
	route   wire.Route // of the last record
	bytes   int
	inTurn  bool
	capped  bool
}

// fairQueue is a link's send queue. Flows take turns, so a large message delays others
// by one fragment, and copies of a payload for several receivers stay close together.
type fairQueue struct {
	byKey map[flowKey]*flow
	all   []*flow // in order of first use
	turns fifo.Queue[*flow]
	bytes int
	// cappedBytes is the part that no window of ours bounds: signals, and what we relay.
	cappedBytes int
}

func (q *fairQueue) count(f *flow, bytes int) {
	f.bytes += bytes
	if q.bytes += bytes; f.capped {
		q.cappedBytes += bytes
	}
}

func (q *fairQueue) push(r *wire.Record, capped bool) {
	key := flowKey{r.Route.From(), r.Route.To(), r.Class, r.Kind != wire.Data}
	f := q.byKey[key]
	if f == nil {
		if q.byKey == nil {
			q.byKey = map[flowKey]*flow{}
		}
		f = &flow{key: key, capped: capped}
		q.byKey[key] = f
		q.all = append(q.all, f)
	}
	f.records.Push(*r)
	f.route = r.Route
	q.count(f, r.Size())
	if !f.inTurn {
		f.inTurn = true
		q.turns.Push(f)
	}
}

// take appends records to dst until they reach target bytes or run out.
func (q *fairQueue) take(dst []wire.Record, target int) []wire.Record {
	for stopAt := q.bytes - target; q.bytes > stopAt && q.turns.Len() > 0; {
		f := q.turns.Pop()
		for endAt := max(stopAt, q.bytes-turn); q.bytes > endAt && f.records.Len() > 0; {
			q.count(f, -f.records.At(0).Size())
			dst = append(dst, f.records.Pop())
		}
		if f.inTurn = f.records.Len() > 0; f.inTurn {
			q.turns.Push(f)
		}
	}
	return dst
}

func (q *fairQueue) bytesOf(key flowKey) int {
	if f := q.byKey[key]; f != nil {
		return f.bytes
	}
	return 0
}

// drop discards what a flow has waiting.
func (q *fairQueue) drop(key flowKey) {
	for f := q.byKey[key]; f != nil && f.records.Len() > 0; f.records.Pop() {
		q.count(f, -f.records.At(0).Size())
	}
}

// forget discards the flows from and to a node.
func (q *fairQueue) forget(id uint64) {
	q.all = slices.DeleteFunc(q.all, func(f *flow) bool {
		if f.key.from != id && f.key.to != id {
			return false
		}
		q.drop(f.key)
		delete(q.byKey, f.key)
		return true
	})
}

// dataRoutes returns the latest route of each flow of data that has used the queue.
func (q *fairQueue) dataRoutes() []wire.Route {
	var routes []wire.Route
	for _, f := range q.all {
		if !f.key.signal {
			routes = append(routes, f.route)
		}
	}
	return routes
}
