// Package glue makes raftgeo an etcd transport. The stock transport keeps running beneath it,
// for peers that raftgeo cannot reach: stock members, members that are not known yet,
// and a removed member that must be told so.
package glue

import (
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"sync"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/types"
	"go.etcd.io/etcd/server/v3/etcdserver"
	"go.etcd.io/etcd/server/v3/etcdserver/api/rafthttp"
	"go.uber.org/zap"

	"github.com/raftgeo/geo/internal/base/version"
	"github.com/raftgeo/geo/internal/envvar"
	"github.com/raftgeo/geo/internal/etcd/etcdcall"
	"github.com/raftgeo/geo/internal/etcd/etcdlead"
	"github.com/raftgeo/geo/internal/etcd/etcdlink"
	"github.com/raftgeo/geo/internal/etcd/etcdscope"
	"github.com/raftgeo/geo/raftgeo"
)

// Internals is the part of package rafthttp that the patch exports: its check of a peer's
// cluster and version, and the etcd_network_* metrics, which must count our traffic too.
type Internals interface {
	CheckCompatibility(http.Header) error
	CountSent(to types.ID, bytes int64)
	CountReceived(from types.ID, bytes int64)
	CountSendFailure(to types.ID)
	TrackSnapshotSend(to types.ID) (end func(error))
	TrackSnapshotReceive(from types.ID) (end func(error))
}

// stockQueueLength is how many messages of any size rafthttp holds for one peer.
const stockQueueLength = 4096

type transport struct {
	*rafthttp.Transport
	internals Internals
	server    *etcdserver.EtcdServer
	geo       *raftgeo.Transport
	group     *raftgeo.Group[message]
	listener  *etcdlink.Listener
	repeats   repeatGuard
	rejoin    rejoinGate
	gate      cutOffGate
	router    *etcdcall.Router
	peerPort  http.Handler
	placer    *etcdlead.Placer

	mu    sync.Mutex
	peers map[uint64][]string // their URLs; replaced on each change, so that it can be read without mu
}

// Wrap returns the transport that the server is to use. stock has been started, and has its first peers.
// direct is how the server reaches its peers outside Raft.
func Wrap(s Settings, server *etcdserver.EtcdServer, stock *rafthttp.Transport, direct http.RoundTripper, internals Internals) (rafthttp.Transporter, error) {
	log := newLogger(stock.Logger)
	envvar.WarnOfUnknown(log, s.unknown)
	if s.disabled {
		log.Info("turned off by RAFTGEO_ENABLED")
		return stock, nil
	}
	dialer, err := newDialer(stock)
	if err != nil {
		return nil, err
	}
	t := &transport{Transport: stock, internals: internals, server: server, peers: map[uint64][]string{}, rejoin: rejoinGate{longest: server.Cfg.ElectionTimeout()},
		listener: etcdlink.NewListener(stock.ClusterID.String(), admitting(s.config.Relays, internals.CheckCompatibility))}

	cfg := s.config
	cfg.ID, cfg.Cluster, cfg.Logger = uint64(stock.ID), stock.ClusterID.String(), log
	cfg.Listener, cfg.Dial = t.listener, dialer.Dial
	finder := etcdscope.NewFinder(s.secretPrefixes)
	cfg.Scopes = finder.Parts
	cfg.Insecure = true // links run inside etcd's peer connections, with whatever TLS those have
	cfg.ElectionTimeout, cfg.MaxMessageBytes = server.Cfg.ElectionTimeout(), etcdlink.MaxMessageBytes
	cfg.HeartbeatInterval = time.Duration(server.Cfg.TickMs) * time.Millisecond
	// A proposal outlasts any outage that rafthttp's connections would, and the dial that follows it.
	cfg.ProposalTimeout = rafthttp.ConnReadTimeout + 2*cfg.ElectionTimeout
	cfg.MaxProposalBytes = int(min(stockQueueLength*uint64(server.Cfg.MaxRequestBytesWithOverhead()), math.MaxInt))
	if s.plan != nil {
		if cfg.Plan, err = resolvePlan(s.plan, server.Cluster().Members(), cfg.Relays, log); err != nil {
			return nil, fmt.Errorf("RAFTGEO_PLAN: %w", err)
		}
	}
	if t.geo, err = raftgeo.Start(cfg); err != nil {
		return nil, err
	}
	calls := t.prepareCalls(direct)
	t.placer = t.newPlacer(s, log)
	watch := etcdcall.NewWatch(calls)
	t.router, t.gate = etcdcall.NewRouter(calls), cutOffGate{watch.From, watch.To, log}
	t.group, err = raftgeo.Attach(t.geo, 0, raftNode{stock.Raft, stock.Snapshotter, internals, log, t.gate, &t.repeats})
	if err == nil {
		err = t.group.Reuse(reuseOf(&server.Cfg, finder))
	}
	if err != nil {
		t.geo.Stop()
		return nil, err
	}
	t.syncPeers()
	log.Info("started", "version", version.String(), "locality", cfg.Locality)
	return t, nil
}

// Handler is called when the server has started and opens its peer port. Its handlers must not run sooner.
func (t *transport) Handler() http.Handler {
	t.geo.HandleCalls(t.placer.Serve(etcdcall.Serve(t.peerPort)))
	t.placer.Start()
	mux := http.NewServeMux()
	mux.Handle("/", t.Transport.Handler())
	mux.Handle(etcdlink.Path, t.listener)
	return mux
}

func (t *transport) Send(msgs []message) {
	if len(msgs) == 0 {
		return
	}
	now := time.Now()
	msgs, cutOff := t.gate.outbound(t.repeats.sift(now, t.rejoin.sift(now, msgs)))
	rest := t.group.TrySend(msgs)
	t.countSent(msgs, rest)
	t.Transport.Send(append(rest, cutOff...))
}

// countSent counts the bytes of msgs, less those of the rest, which rafthttp counts itself.
func (t *transport) countSent(msgs, rest []message) {
	if len(rest) == len(msgs) {
		return
	}
	bytes := map[uint64]int64{}
	for _, m := range msgs {
		bytes[headerOf(m).to] += sizeOf(m)
	}
	for _, m := range rest {
		bytes[headerOf(m).to] -= sizeOf(m)
	}
	for to, count := range bytes {
		if to != 0 && count > 0 {
			t.internals.CountSent(types.ID(to), count)
		}
	}
}

func (t *transport) AddPeer(id types.ID, urls []string) {
	t.Transport.AddPeer(id, urls)
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, known := t.peers[uint64(id)]; !known { // a repeat comes from replaying the log, and its URLs may be old
		t.setPeerLocked(id, urls)
	}
}

func (t *transport) UpdatePeer(id types.ID, urls []string) {
	t.Transport.UpdatePeer(id, urls)
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, known := t.peers[uint64(id)]; known {
		t.setPeerLocked(id, urls)
	}
}

func (t *transport) RemovePeer(id types.ID) {
	t.Transport.RemovePeer(id)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.removePeerLocked(id)
}

// RemoveAllPeers comes after a snapshot has replaced the membership, and AddPeer follows for
// every member. Links to those that remain are kept: this node may be carrying their traffic.
func (t *transport) RemoveAllPeers() {
	t.Transport.RemoveAllPeers()
	t.syncPeers()
}

func (t *transport) syncPeers() {
	cluster := t.server.Cluster()
	t.mu.Lock()
	defer t.mu.Unlock()
	for id := range t.peers {
		if cluster.Member(types.ID(id)) == nil {
			t.removePeerLocked(types.ID(id))
		}
	}
	for _, m := range cluster.Members() {
		if m.ID != t.ID {
			t.setPeerLocked(m.ID, m.PeerURLs)
		}
	}
}

func (t *transport) setPeerLocked(id types.ID, urls []string) {
	t.peers = maps.Clone(t.peers)
	t.peers[uint64(id)] = slices.Clone(urls)
	if err := t.geo.AddPeer(uint64(id), etcdlink.Address(urls...)); err != nil {
		t.Logger.Warn(logPrefix+"leaving a peer to the stock transport", zap.Stringer("peer", id), zap.Error(err))
	}
}

func (t *transport) removePeerLocked(id types.ID) {
	t.peers = maps.Clone(t.peers)
	delete(t.peers, uint64(id))
	t.geo.RemovePeer(uint64(id))
}

func (t *transport) peerURLs() map[uint64][]string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.peers
}

// ActiveSince counts a peer as active while either transport can reach it, since Send uses both.
// A member that has stopped must not count for a moment longer, or a leader that stops next may choose it as its successor.
func (t *transport) ActiveSince(id types.ID) time.Time {
	ours, stock := t.geo.ActiveSince(uint64(id)), t.Transport.ActiveSince(id)
	if ours.IsZero() || !t.geo.HasRoute(uint64(id)) || !stock.IsZero() && stock.Before(ours) {
		return stock
	}
	return ours
}

func (t *transport) ActivePeers() (count int) {
	for id := range t.peerURLs() {
		if !t.ActiveSince(types.ID(id)).IsZero() {
			count++
		}
	}
	return count
}

func (t *transport) Stop() {
	t.placer.Stop()
	t.geo.Stop()
	t.Transport.Stop()
}
