package estimate

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/raftgeo/geo/internal/mesh"
	"github.com/raftgeo/geo/internal/mesh/route"
	"github.com/raftgeo/geo/internal/mesh/wire"
	"github.com/raftgeo/geo/internal/planning/coordinator"
)

// meshNode is the transport's real core and codec, on the modelled network. It measures RTTs and plans for itself.
type meshNode struct {
	*mesh.Node
	net     *network
	memory  *wire.Memory
	deliver func(raftpb.Message)

	// excused says that commits do not wait for this member, and awaits has the indexes of its uncommitted proposals.
	excused bool
	awaits  []uint64
	replied uint64
}

type meshNodes []*meshNode

func newMesh(n *network, deliver func(raftpb.Message)) meshNodes {
	const noLimit = 1 << 30
	nodes := make(meshNodes, len(n.Members))
	sessions := rand.New(rand.NewPCG(1, 1))
	for i := range nodes {
		node := &meshNode{net: n, memory: wire.NewMemory(0), deliver: deliver, excused: n.isExcused(i)}
		node.Node = mesh.NewNode(n.time(), mesh.Config{ID: idOf(i), Compress: true, MaxBatchInterval: mesh.LongestBatchInterval,
			Timing: route.Timing{Heartbeat: heartbeatInterval, Election: electionTimeout}, Policies: mesh.RaftPolicies(noLimit, electionTimeout),
			MaxMessageBytes: noLimit, Logger: slog.New(slog.DiscardHandler), Random: sessions.Uint64}, node)
		nodes[i] = node
		for j, other := range nodes[:i] {
			n.must(errors.Join(node.AddPeer(n.time(), idOf(j), ""), other.AddPeer(n.time(), idOf(i), "")))
			for lane := range wire.Lane(wire.Lanes) {
				n.must(nodes.link(j, i, lane))
			}
		}
		node.tick()
	}
	return nodes
}

// isExcused reports whether a follower's replies come after the commit or long before it. The real leader learns that by watching.
func (c Cluster) isExcused(member int) bool {
	const earlyBy = 25 * time.Millisecond
	rtts := slices.Sorted(slices.Values(c.RTT[c.Leader]))
	rtt, quorum := c.RTT[c.Leader][member], rtts[len(rtts)/2]
	return rtt > quorum || rtt < quorum-earlyBy
}

func (nodes meshNodes) link(dialer, listener int, lane wire.Lane) (err error) {
	n := nodes[dialer].net
	near, far := newLinkEnd(nodes[dialer]), newLinkEnd(nodes[listener])
	near.peer, far.peer = far, near
	near.socket, far.socket = n.connect(dialer, listener)
	hello := near.node.Hello(idOf(listener), lane)
	var reply wire.Hello
	if reply, far.link, err = far.node.Accept(n.time(), hello, far); err == nil {
		near.link, err = near.node.Connected(n.time(), hello, reply, near)
	}
	return err
}

// send marks a message as package raftgeo does. An entry has been coded already, so all but its header goes as it is.
func (nodes meshNodes) send(m raftpb.Message) {
	from, to := nodes[memberOf(m.From)], nodes[memberOf(m.To)]
	const groupID = 1
	out := mesh.Message{To: m.To, Class: wire.Control, Body: make([]byte, groupID+m.Size()),
		Leading: m.Type == raftpb.MsgApp || m.Type == raftpb.MsgHeartbeat}
	out.Answered = out.Leading || m.Type == raftpb.MsgProp || m.Type == raftpb.MsgReadIndex
	_, err := m.MarshalTo(out.Body[groupID:])
	from.net.must(err)
	switch m.Type {
	case raftpb.MsgProp:
		out.Class = wire.Proposal
	case raftpb.MsgApp:
		out.Class, out.Unhurried = wire.Log, !to.isAwaiting(m) && (len(m.Entries) == 0 || to.excused)
	case raftpb.MsgAppResp:
		out.Redundant, from.replied = from.replied == m.Index, m.Index
		out.Class, out.Unhurried = wire.Log, out.Redundant || from.excused
	}
	marked := 0
	for _, e := range m.Entries {
		if len(e.Data) > headerSize {
			start := marked + bytes.Index(out.Body[marked:], e.Data)
			out.Spans = append(out.Spans, wire.Span{Start: start, End: start + len(e.Data)})
			out.Parts = append(out.Parts, wire.Part{Start: marked, End: start, Kind: wire.Header})
			marked = start + len(e.Data) - headerSize
		}
	}
	if read := contextOf(m); len(read) > 0 { // It is the host's, and so is not compressed with the headers.
		start := bytes.Index(out.Body, read)
		out.Parts, marked = append(out.Parts, wire.Part{End: start, Kind: wire.Header}), start+len(read)
	}
	out.Parts = append(out.Parts, wire.Part{Start: marked, End: len(out.Body), Kind: wire.Header})
	from.net.must(from.Send(from.net.time(), out))
	if m.Type == raftpb.MsgReadIndexResp {
		from.Hurry(m.To)
	}
}

// contextOf returns the id of the linearizable read that a message serves, if it serves one.
func contextOf(m raftpb.Message) []byte {
	if m.Type == raftpb.MsgReadIndex || m.Type == raftpb.MsgReadIndexResp {
		return m.Entries[0].Data
	}
	return m.Context
}

// isAwaiting notes an append to this member, and reports whether it tells of the commit of one of the member's proposals.
func (n *meshNode) isAwaiting(m raftpb.Message) bool {
	for _, e := range m.Entries {
		if len(e.Data) > headerSize && proposerOf(e.Data) == memberOf(m.To) {
			n.awaits = append(n.awaits, e.Index)
		}
	}
	committed, _ := slices.BinarySearch(n.awaits, m.Commit+1)
	n.awaits = n.awaits[committed:]
	return committed > 0
}

// tick never rests, which changes no bytes.
func (n *meshNode) tick() { n.net.after(min(n.Tick(n.net.time()), mesh.TickInterval), n.tick) }

func (n *meshNode) Deliver(d mesh.Delivery) {
	n.net.after(0, func() {
		var m raftpb.Message
		n.net.must(m.Unmarshal(d.Body()[1:]))
		n.Consumed(&d)
		n.deliver(m)
	})
}

func (n *meshNode) Solve(job *coordinator.Job) {
	n.net.after(0, func() {
		job.Run()
		n.Solved(n.net.time(), job)
	})
}

func (n *meshNode) Lost(_ uint64, _ wire.Class, _ uint64, cause error) { n.net.must(cause) }
func (*meshNode) PeerChanged(uint64, error)                            {}
func (*meshNode) TickSoon()                                            {}
func (*meshNode) Redial(uint64)                                        {}

// linkEnd does what a link's reader and writer do in package transport.
type linkEnd struct {
	node    *meshNode
	link    *mesh.Link
	peer    *linkEnd
	socket  *socket
	encoder *wire.Encoder
	decoder *wire.Decoder
	batch   mesh.Batch
	wakes   int // the last one counts
}

func newLinkEnd(node *meshNode) *linkEnd {
	l := &linkEnd{node: node}
	l.encoder, l.decoder = node.memory.NewCodec(l.Wake)
	return l
}

func (l *linkEnd) Wake() { l.wakeAfter(0) }

func (l *linkEnd) Close(cause error) { l.node.net.must(fmt.Errorf("a link closed: %w", cause)) }

func (*linkEnd) Stalled() (bool, time.Duration) { return false, 0 }

func (l *linkEnd) wakeAfter(wait time.Duration) {
	l.wakes++
	wake := l.wakes
	l.node.net.after(wait, func() {
		if wake == l.wakes {
			l.write()
		}
	})
}

func (l *linkEnd) write() {
	for n := l.node.net; n.err == nil; {
		ok, wait := l.node.Take(n.time(), l.link, &l.batch)
		if !ok && wait > 0 {
			l.wakeAfter(wait)
		}
		if !ok && (wait > 0 || !l.encoder.Owes()) {
			return
		}
		frame, err := l.encoder.Encode(nil, l.batch.Records, l.batch.Options)
		if n.must(err); frame != nil {
			l.socket.write(protowire.SizeBytes(len(frame)), func() { l.peer.read(frame) })
		}
	}
}

func (l *linkEnd) read(data []byte) {
	frame, err := l.decoder.Decode(data)
	if err == nil {
		err = l.node.Receive(l.node.net.time(), l.link, frame)
	}
	l.node.net.must(err)
}
