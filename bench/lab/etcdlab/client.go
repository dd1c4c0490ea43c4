package etcdlab

import (
	"context"
	"fmt"
	"math"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/raftgeo/geo/bench/lab/daemon"
	"github.com/raftgeo/geo/internal/testbed/wanlab"
)

// ClientAs returns a new client that talks to this member alone, as a user. The caller closes it.
func (m *Member) ClientAs(user, password string) (*clientv3.Client, error) {
	return newClient(m.lab, []string{m.clientURL}, user, password)
}

// NewClient returns a client that spreads its calls over the present members. The caller closes it.
func (c *Cluster) NewClient() (*clientv3.Client, error) {
	var endpoints []string
	for _, m := range c.Members() {
		endpoints = append(endpoints, m.clientURL)
	}
	return newClient(c.config.Lab, endpoints, "", "")
}

func newClient(lab *wanlab.Lab, endpoints []string, user, password string) (*clientv3.Client, error) {
	return clientv3.New(clientv3.Config{
		Endpoints: endpoints,
		Username:  user, Password: password,
		Logger: zap.NewNop(),
		// The server's --max-request-bytes is the limit that counts.
		MaxCallSendMsgSize: math.MaxInt32,
		DialOptions:        append(daemon.DialOptions(lab), grpc.WithChainUnaryInterceptor(putOnce)),
	})
}

// putOnce keeps etcd's client from sending a put again when the server's own deadline has passed. Raft may have
// taken the first at that very moment, and an audit would then blame the transport for a write that was applied twice.
func putOnce(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	err := invoke(ctx, method, request, reply, conn, options...)
	if method == etcdserverpb.KV_Put_FullMethodName && status.Code(err) == codes.DeadlineExceeded && ctx.Err() == nil {
		return rpctypes.ErrGRPCTimeout
	}
	return err
}

// Client returns a client that talks to this member alone. It lasts across restarts.
func (m *Member) Client() *clientv3.Client { return m.client }

// ID returns the member's etcd id.
func (m *Member) ID() uint64 { return m.id.Load() }

// AwaitReady waits until the member serves linearizable reads.
func (m *Member) AwaitReady(ctx context.Context) error {
	_, err := m.CatchUp(ctx)
	return err
}

// CatchUp waits until the member has applied all that is committed now, and returns its revision.
func (m *Member) CatchUp(ctx context.Context) (revision int64, err error) {
	err = daemon.Retry(ctx, func() error {
		if err := m.Running(); err != nil {
			return err
		}
		attempt, cancel := context.WithTimeout(ctx, askTimeout)
		defer cancel()
		response, err := m.client.Get(attempt, "any key", clientv3.WithCountOnly())
		if err != nil {
			return fmt.Errorf("read at %s: %w", m.Name, err)
		}
		revision = response.Header.Revision
		m.id.Store(response.Header.MemberId)
		return nil
	})
	return revision, err
}

// Term returns the member's Raft term.
func (m *Member) Term(ctx context.Context) (term uint64, err error) {
	err = daemon.Retry(ctx, func() error {
		status, err := m.Status(ctx)
		if err == nil {
			term = status.RaftTerm
		}
		return err
	})
	return term, err
}

// HashKV returns the member's hash of the key-value history up to a revision.
func (m *Member) HashKV(ctx context.Context, revision int64) (uint32, error) {
	response, err := m.maintenance().HashKV(ctx, m.clientURL, revision)
	if err != nil {
		return 0, fmt.Errorf("hash of %s at revision %d: %w", m.Name, revision, err)
	}
	return response.Hash, nil
}

// Status asks the member once for its status.
func (m *Member) Status(ctx context.Context) (*clientv3.StatusResponse, error) {
	if err := m.Running(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	status, err := m.maintenance().Status(ctx, m.clientURL)
	if err != nil {
		return nil, fmt.Errorf("status of %s: %w", m.Name, err)
	}
	return status, nil
}

// maintenance uses the client's connection, where the client's own methods dial one for each call.
func (m *Member) maintenance() clientv3.Maintenance {
	return clientv3.NewMaintenanceFromMaintenanceClient(clientv3.RetryMaintenanceClient(m.client, m.client.ActiveConnection()), m.client)
}
