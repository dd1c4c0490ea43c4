package rounds

import "github.com/raftgeo/geo/internal/mesh/wire"

// marks tells the transport how some bytes may shrink. Those that it leaves out travel as they are.
type marks struct {
	spans  []wire.Span
	parts  []wire.Part
	marked int // all before this place has been dealt with
}

func newMarks(rows int) marks {
	return marks{spans: make([]wire.Span, 0, rows), parts: make([]wire.Part, 0, 2*rows+1)}
}

// blockMarks describes an application's block, which is one unit.
func blockMarks(block []byte, packed bool) (m marks) {
	if m.payload(0, len(block)); !packed {
		m.value(0, len(block), nil)
	}
	return m
}

// headerUpTo says that whatever has not been marked before end holds only our own numbers.
func (m *marks) headerUpTo(end int) {
	if m.marked < end {
		m.parts, m.marked = append(m.parts, wire.Part{Start: m.marked, End: end, Kind: wire.Header}), end
	}
}

// value marks the application's bytes. With a key, they follow that key's last.
func (m *marks) value(start, end int, key []byte) {
	m.headerUpTo(start)
	m.parts, m.marked = append(m.parts, wire.Part{Start: start, End: end, Scope: string(key)}), end
}

// minScopedRow is the shortest row that is worth a base. Every link on a row's way must keep its base and later release
// it, which for shorter rows costs much CPU time and about as many bytes as their deltas save.
const minScopedRow = 64

// row marks a write's key and value.
func (m *marks) row(start, end int, key []byte) {
	if end-start < minScopedRow {
		key = nil
	}
	m.value(start, end, key)
	m.payload(start, end)
}

func (m *marks) payload(start, end int) {
	if end-start >= wire.MinPayload {
		m.spans = append(m.spans, wire.Span{Start: start, End: end})
	}
}

// include adds the marks of bytes that now lie between start and end.
func (m *marks) include(inner marks, start, end int) {
	m.headerUpTo(start)
	for _, s := range inner.spans {
		m.spans = append(m.spans, wire.Span{Start: start + s.Start, End: start + s.End})
	}
	m.parts, m.marked = wire.AppendMoved(m.parts, inner.parts, start), end
}
