// Package raftgeo is a transport for go.etcd.io/raft/v3 that sends each entry over the WAN once.
//
// [Start] joins a process to the mesh, and [Attach] connects a Raft node to it: once for
// an application with one Raft group, or once for each of many. Where Raft's ids are not node
// ids, use [AttachReplica]. The Ready loop then gives its messages to [Group.Send]. Inbound messages
// reach the node's Step, and failures reach its ReportUnreachable and ReportSnapshot.
//
// The package does not import Raft. It uses the application's own message type, and so
// works with raft v3.6 (raftpb.Message) and v3.7 (*raftpb.Message).
//
// Raft cannot tell it from a direct transport. A message arrives as it was sent, at most
// once, and no relay ever answers for another node, so quorums mean what they did.
package raftgeo

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/raftgeo/geo/internal/base/nodeid"
	"github.com/raftgeo/geo/internal/mesh/calls"
	"github.com/raftgeo/geo/internal/status"
	"github.com/raftgeo/geo/raftgeo/internal/reuse"
	"github.com/raftgeo/geo/transport"
)

// Config is a node's settings. Node ids are Raft's ids, except with [AttachReplica].
type Config = transport.Config

// Part is what [Config].Scopes finds in an entry: entry[Start:End] is a value of Scope, such as one key's.
type Part = transport.Part

// Status is a copy of what a node knows of the mesh.
type Status = transport.Status

// Transport is one process's end of the mesh, shared by all its Raft groups.
// Its methods are safe for concurrent use.
type Transport struct {
	id      uint64
	mesh    *transport.Transport
	log     *slog.Logger
	scopes  func(group uint64, entry []byte) []Part
	started chan struct{} // closed once mesh is set

	waitingBytes atomic.Int64 // in all groups' inboxes
	offers       offers
	snapshots    *reuse.Node
	calls        *calls.Calls
	survey       *survey

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu         sync.RWMutex
	groups     map[uint64]receiver
	onUnknown  func(group, replica uint64, from Origin)
	nextWarned time.Time
}

// receiver is a Group of any message type.
type receiver interface {
	takes(encoded []byte) bool
	receive(from uint64, class transport.Class, encoded []byte, alone, excused bool) error
	receiveSnapshot(ctx context.Context, from uint64, h snapshotHeader, body io.Reader) error
	reportLoss(node uint64)
	reused() *reuse.Replica
	recentAdvice() *status.Leader
}

// Start listens, and begins to connect to cfg.Peers. It does not wait for them.
func Start(cfg Config) (*Transport, error) {
	t := &Transport{id: cfg.ID, scopes: cfg.Scopes, log: cmp.Or(cfg.Logger, slog.Default()), groups: map[uint64]receiver{}, started: make(chan struct{})}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	t.calls, t.survey = t.newCalls(transport.Calls, callMark, cfg.ElectionTimeout), t.newSurvey(cfg)
	var err error
	t.mesh, err = transport.Start(cfg, transport.Handler{
		Message: t.receive,
		Stream:  t.receiveStream,
		Duplex:  t.serveDuplex,
		Lost:    func(to, group uint64, _ error) { t.reportLoss(group, to) },
	})
	if err != nil {
		t.cancel()
		return nil, err
	}
	t.snapshots = reuse.New(t.ctx, t.mesh, cfg, snapshotHost{t})
	close(t.started)
	return t, nil
}

// AddPeer adds a peer, or changes its address. Adding this node itself does nothing.
func (t *Transport) AddPeer(id uint64, addr string) error { return t.mesh.AddPeer(id, addr) }

// RemovePeer closes a peer's connections and refuses new ones. An unknown id is ignored.
func (t *Transport) RemovePeer(id uint64) {
	t.mesh.RemovePeer(id)
	t.survey.forget(id)
}

// ActiveSince returns since when a peer has been reachable, by any route, or the zero time if it is not.
// A peer stays active through a break of about an election timeout, while its messages are held.
func (t *Transport) ActiveSince(id uint64) time.Time { return t.mesh.ActiveSince(id) }

// HasRoute reports whether every class of message has a route to a peer now.
func (t *Transport) HasRoute(id uint64) bool { return t.mesh.HasRoute(id) }

// LastHeard returns when something last came from a peer by its direct link, which is pinged about once a second.
func (t *Transport) LastHeard(id uint64) time.Time { return t.mesh.LastHeard(id) }

// Status returns the node's plan and the state of its peers.
func (t *Transport) Status() Status { return t.mesh.Status() }

// StatusHandler serves a read-only page to browsers, and JSON to "raftgeo status", which looks for it at /raftgeo.
// It shows names, addresses and labels, and checks no credentials: mount it behind the application's own.
func (t *Transport) StatusHandler() http.Handler {
	return status.Amend(t.mesh.StatusHandler(), t.showAdvice)
}

// stopPatience is how long Stop waits before it says why it may never return.
const stopPatience = 5 * time.Second

// Stop closes all connections. It cancels the context of any Step in progress, and waits for
// it to return, so a Node's methods must not call Stop. Calling it again is harmless.
func (t *Transport) Stop() {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	defer time.AfterFunc(stopPatience, func() {
		t.log.Error("Stop is still waiting for a call to the node; do not call Stop from Step, or with a lock that Step needs")
	}).Stop()
	t.mesh.Stop()
	t.workers.Wait()
}

// spawn runs f in a goroutine that Stop waits for. After Stop, it reports false.
func (t *Transport) spawn(f func()) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if t.ctx.Err() != nil {
		return false
	}
	t.workers.Go(f)
	return true
}

func (t *Transport) group(id uint64) receiver {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.groups[id]
}

// warn logs at most one line in ten seconds, since its causes come with every message.
func (t *Transport) warn(what string, peer uint64, cause error) {
	t.mu.Lock()
	now := time.Now()
	due := !now.Before(t.nextWarned)
	if due {
		t.nextWarned = now.Add(10 * time.Second)
	}
	t.mu.Unlock()
	if due {
		t.log.Warn(what, "peer", nodeid.Hex(peer), "cause", cause)
	}
}
