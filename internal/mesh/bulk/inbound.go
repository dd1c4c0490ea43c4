package bulk

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/raftgeo/geo/internal/base/fifo"
	"github.com/raftgeo/geo/internal/mesh/wire"
)

// inbound is the receiving end of a stream, and the reader that the application gets.
type inbound struct {
	streams *Streams
	key     streamKey
	ctx     context.Context
	cancel  context.CancelCauseFunc

	// Streams.mu guards these.
	chunks   fifo.Queue[[]byte]
	received uint64
	credited uint64
	ended    bool
	wantSum  []byte
	movedAt  time.Time

	// These belong to the reader.
	current  []byte
	taken    uint64
	sum      *xxh3.Hasher
	verified bool
}

func (s *Streams) openLocked(key streamKey, header []byte) {
	if open := countFor(s.in, key.peer, func(*inbound) bool { return true }); open >= maxInbound || s.in[key] != nil {
		s.fail(key, wire.StreamFailed, fmt.Errorf("%d streams from one peer are open, the limit is %d", open, maxInbound))
		return
	}
	in := &inbound{streams: s, key: key, sum: xxh3.New()}
	in.ctx, in.cancel = context.WithCancelCause(s.ctx)
	s.in[key] = in
	_ = s.send(key, wire.StreamCredit, 0, nil) // promises pulses; without it the sender only waits longer
	s.handlers.Go(in.pulse)
	s.handlers.Go(func() {
		defer in.cancel(nil)
		err := s.cfg.Receive(in.ctx, key.peer, header, in)
		if err == nil && !in.verified {
			err = in.expectEnd()
		}
		s.mu.Lock()
		delete(s.in, key)
		if err == nil {
			s.accepted = append(s.accepted[max(len(s.accepted)+1-maxAccepted, 0):], key)
		}
		s.mu.Unlock()
		s.sendVerdict(key, err)
	})
}

// sendVerdict outlasts a short outage, since a sender that has not noticed it, and awaits a go-ahead, would wait for ever.
func (s *Streams) sendVerdict(key streamKey, refusal error) {
	const retryInterval = 100 * time.Millisecond
	op, reason := wire.StreamDone, []byte(nil)
	if refusal != nil {
		op, reason = wire.StreamFailed, reasonOf(refusal)
	}
	for giveUp := time.Now().Add(idleTimeout); s.send(key, op, 0, reason) != nil && time.Now().Before(giveUp); {
		select {
		case <-time.After(retryInterval):
		case <-s.ctx.Done():
			return
		}
	}
}

// pulse keeps the sender waiting while the application stores what it has read, since an fsync may take minutes.
func (in *inbound) pulse() {
	s := in.streams
	ticker := time.NewTicker(pulseInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-in.ctx.Done():
			return
		}
		s.mu.Lock()
		if in.ended && in.chunks.Len() == 0 {
			_ = s.send(in.key, wire.StreamCredit, in.credited, nil) // the next may get through
		}
		s.mu.Unlock()
	}
}

func (in *inbound) handle(m wire.StreamMessage) {
	in.movedAt = time.Now()
	switch {
	case in.ctx.Err() != nil:
	case m.Op == wire.StreamAbort:
		in.cancel(fmt.Errorf("the sender gave up the stream: %q", m.Data[:min(len(m.Data), maxReason)]))
	case m.Offset != in.received || in.ended:
		in.cancel(fmt.Errorf("part of the stream was lost: got offset %d, want %d", m.Offset, in.received))
	case m.Op == wire.StreamEnd:
		in.ended, in.wantSum = true, m.Data
	case in.received+uint64(len(m.Data))-in.credited > window || in.chunks.Len() > window/block:
		in.cancel(fmt.Errorf("the sender passed its credit of %d bytes", window))
	default:
		in.chunks.Push(m.Data)
		in.received += uint64(len(m.Data))
	}
}

// Read returns io.EOF only after the whole stream has matched its checksum.
func (in *inbound) Read(p []byte) (int, error) {
	for len(in.current) == 0 {
		if err := in.next(); err != nil {
			return 0, err
		}
		_, _ = in.sum.Write(in.current) // a hash never fails
	}
	n := copy(p, in.current)
	in.current = in.current[n:]
	return n, nil
}

func (in *inbound) next() error {
	s := in.streams
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.awaitLocked(in.ctx, &in.movedAt, whileMoving, func() bool { return in.chunks.Len() > 0 || in.ended }); err != nil {
		return err
	}
	if in.chunks.Len() == 0 {
		if in.verified = bytes.Equal(in.sum.Sum(nil), in.wantSum); !in.verified {
			return errors.New("the stream does not match its checksum")
		}
		return io.EOF
	}
	in.current = in.chunks.Pop()
	in.taken += uint64(len(in.current))
	if in.taken-in.credited >= creditEvery {
		in.credited = in.taken
		if err := s.send(in.key, wire.StreamCredit, in.credited, nil); err != nil {
			in.cancel(err)
		}
	}
	return nil
}

// expectEnd keeps a stream that the application did not finish from counting as delivered.
func (in *inbound) expectEnd() error {
	_, err := in.Read(make([]byte, 1))
	switch {
	case err == nil:
		return errors.New("the receiver did not read the whole stream")
	case in.verified:
		return nil
	}
	return err
}
