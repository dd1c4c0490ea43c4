//go:build !etcdv3.6

package glue

import (
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	etcdtransport "go.etcd.io/etcd/client/pkg/v3/transport"
	"go.etcd.io/etcd/client/pkg/v3/types"
	"go.etcd.io/etcd/server/v3/etcdserver/api/rafthttp"
	"go.etcd.io/etcd/server/v3/etcdserver/api/snap"
	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
	"go.uber.org/zap"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/raftgeo/geo/internal/etcd/etcdlink"
	"github.com/raftgeo/geo/raftgeo"
)

// fakeServer records what etcd's server would be told. It drops the metrics.
type fakeServer struct {
	rafthttp.Raft
	Internals
	processed chan *raftpb.Message
	statuses  chan raft.SnapshotStatus
}

func (s fakeServer) Process(_ context.Context, m *raftpb.Message) error {
	s.processed <- m
	return nil
}

func (s fakeServer) Step(ctx context.Context, m *raftpb.Message) error { return s.Process(ctx, m) }

func (s fakeServer) ReportSnapshot(_ uint64, status raft.SnapshotStatus) { s.statuses <- status }
func (fakeServer) ReportUnreachable(uint64)                              {}
func (fakeServer) CountReceived(types.ID, int64)                         {}
func (fakeServer) CountSendFailure(types.ID)                             {}
func (fakeServer) TrackSnapshotReceive(types.ID) func(error)             { return func(error) {} }

// member is raftgeo behind two peer URLs, on raft v3.7's types.
type member struct {
	raftNode
	server fakeServer
	geo    *raftgeo.Transport
	group  *raftgeo.Group[*raftpb.Message]
}

func startPair(t *testing.T) (one, two *member) {
	var plain etcdtransport.TLSInfo
	one, two = &member{}, &member{}
	members, urls := map[uint64]*member{1: one, 2: two}, map[uint64]string{}
	for id, m := range members {
		m.server = fakeServer{processed: make(chan *raftpb.Message, 10), statuses: make(chan raft.SnapshotStatus, 10)}
		m.raftNode = raftNode{m.server, snap.New(zap.NewNop(), t.TempDir()), m.server, newLogger(zap.NewNop()), gateWith(nil), new(repeatGuard)}
		listener := newTestListener(t, testCluster, nil)
		urls[id] = etcdlink.Address(servePeerPort(t, plain, time.Minute, listener), servePeerPort(t, plain, time.Minute, listener))
		var err error
		m.geo, err = raftgeo.Start(raftgeo.Config{ID: id, Listener: listener, Dial: newTestDialer(t, plain).Dial, Insecure: true, Logger: m.log})
		must(t, err)
		t.Cleanup(m.geo.Stop)
		m.group, err = raftgeo.Attach(m.geo, 0, m.raftNode)
		must(t, err)
	}
	must(t, errors.Join(two.geo.AddPeer(1, urls[1]), one.geo.AddPeer(2, urls[2])))
	for began := time.Now(); one.geo.ActiveSince(2).IsZero() || two.geo.ActiveSince(1).IsZero(); time.Sleep(time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("the members did not meet: %+v", one.geo.Status())
		}
	}
	return one, two
}

func next[T *raftpb.Message | raft.SnapshotStatus](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(time.Minute):
		t.Fatalf("no %T came", value)
	}
	return value
}

func snapshotAt(index uint64) *raftpb.Message {
	return &raftpb.Message{Type: raftpb.MsgSnap.Enum(), From: new(uint64(1)), To: new(uint64(2)),
		Snapshot: &raftpb.Snapshot{Data: []byte("membership"), Metadata: &raftpb.SnapshotMetadata{Index: &index}}}
}

func TestMessagesKeepUnsetAndUnknownFields(t *testing.T) {
	one, two := startPair(t)
	// A group that steps whatever comes, as an application other than etcd has.
	sender, err := raftgeo.Attach(one.geo, 1, one.server)
	must(t, err)
	_, err = raftgeo.Attach(two.geo, 1, two.server)
	must(t, err)

	unknown := protowire.AppendString(protowire.AppendTag(nil, 99, protowire.BytesType), "from a later release")
	entry := &raftpb.Entry{Term: new(uint64(0)), Data: []byte(strings.Repeat("value", 100))}
	entry.ProtoReflect().SetUnknown(unknown)
	snapshot := snapshotAt(7)
	snapshot.Snapshot.ProtoReflect().SetUnknown(unknown)
	for _, m := range []*raftpb.Message{
		{To: new(uint64(2))},
		{Type: raftpb.MsgApp.Enum(), To: new(uint64(2)), Entries: []*raftpb.Entry{entry, {}}},
		snapshot,
	} {
		m.ProtoReflect().SetUnknown(unknown)
		want := proto.Clone(m)
		sender.Send([]*raftpb.Message{nil, {}, m})
		if got := next(t, two.server.processed); !proto.Equal(got, want) || !proto.Equal(m, want) {
			t.Errorf("sent %v, which is now %v, and got %v", want, m, got)
		}
	}
}

func TestEtcdHearsOfASnapshotOnlyWithItsDatabase(t *testing.T) {
	one, two := startPair(t)
	wantStatus := func(want raft.SnapshotStatus) {
		t.Helper()
		if got := next(t, one.server.statuses); got != want {
			t.Errorf("got the status %v, want %v", got, want)
		}
	}
	one.group.Send([]*raftpb.Message{snapshotAt(7)})
	wantStatus(raft.SnapshotFailure)

	errDisk := errors.New("bad sector")
	damaged := io.MultiReader(strings.NewReader(strings.Repeat("page", 50_000)), iotest.ErrReader(errDisk))
	if err := one.group.SendSnapshot(t.Context(), snapshotAt(8), damaged); !errors.Is(err, errDisk) {
		t.Errorf("a damaged database gave %v", err)
	}
	wantStatus(raft.SnapshotFailure)

	must(t, one.group.SendSnapshot(t.Context(), snapshotAt(9), strings.NewReader("database")))
	wantStatus(raft.SnapshotFinish)
	two.geo.Stop() // waits for the damaged one's handler
	if got := next(t, two.server.processed); !proto.Equal(got, snapshotAt(9)) || len(two.server.processed) > 0 {
		t.Errorf("etcd got %v and %d more, want only the snapshot at 9", got, len(two.server.processed))
	}
	path, err := two.snapshotter.DBFilePath(9)
	must(t, err)
	if saved, err := os.ReadFile(path); err != nil || string(saved) != "database" {
		t.Errorf("the file holds %q: %v", saved, err)
	}
	if path, err := two.snapshotter.DBFilePath(8); err == nil {
		t.Errorf("half a database was kept as %s", path)
	}
}

func TestAMemberThatHasStoppedIsNotActive(t *testing.T) {
	one, two := startPair(t)
	server := &transport{Transport: new(rafthttp.Transport), geo: one.geo}
	awaitRoute := func(want bool) {
		for began := time.Now(); one.geo.HasRoute(2) != want; time.Sleep(time.Millisecond) {
			if time.Since(began) > time.Minute {
				t.Fatalf("HasRoute is never %v", want)
			}
		}
	}
	if awaitRoute(true); server.ActiveSince(2).IsZero() {
		t.Fatal("a running member is not active")
	}
	two.geo.Stop()
	awaitRoute(false)
	if since := server.ActiveSince(2); !since.IsZero() {
		t.Errorf("a member that has stopped is active since %v", since)
	}
}
