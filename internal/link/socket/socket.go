// Package socket tunes and reads the TCP socket beneath a connection, where the system allows it.
package socket

import (
	"crypto/tls"
	"iter"
	"net"
	"reflect"
	"sync"
	"syscall"
	"time"
)

const bbr = "bbr"

// Conn is a connection, with its socket if that could be found.
type Conn struct {
	net.Conn
	// BBRRefusal is Linux's error, if a TCP socket is to use BBR under loss and may not.
	BBRRefusal error

	raw syscall.RawConn // nil if there is no socket
	// inner is beneath all wrappers.
	inner net.Conn
	watch *lossWatch // nil unless we may choose BBR

	mu               sync.Mutex
	payload, packets uint64
}

// Tune keeps the queue of conn in our hands, and changes to BBR under loss if mayUseBBR is set. What the system refuses stays as it is.
func Tune(conn net.Conn, mayUseBBR bool) *Conn {
	c := &Conn{Conn: conn, inner: unwrap(conn)}
	if socket, ok := c.inner.(syscall.Conn); ok {
		c.raw, _ = socket.SyscallConn() // nil on an error
	}
	if c.raw != nil {
		_ = c.raw.Control(func(fd uintptr) { // fails only once it is closed
			_, isTCP := c.inner.LocalAddr().(*net.TCPAddr)
			if tune(fd); !mayUseBBR || !isTCP {
				return
			}
			hosts, err := congestionOf(fd)
			if c.BBRRefusal = err; err != nil || hosts == "" || hosts == bbr {
				return
			}
			if c.BBRRefusal = tryBBR(); c.BBRRefusal == nil {
				c.watch = &lossWatch{hosts: hosts}
			}
		})
	}
	return c
}

// Sent returns the IP bytes sent so far, with headers, acknowledgements and retransmissions.
// It reports false if the system does not tell, or c is nil.
func (c *Conn) Sent() (bytes uint64, known bool) {
	if c == nil || c.raw == nil {
		return 0, false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.raw.Control(func(fd uintptr) { // once it is closed, the last count stands
		if payload, packets, ok := sent(fd); ok {
			c.payload = payload
			c.packets += uint64(packets - uint32(c.packets)) // the kernel's count wraps
		}
	})
	return c.payload + c.packets*c.headerBytes(), c.payload > 0
}

// Health is how TCP fares. The counts run from the connection's start, and wrap.
type Health struct {
	Packets, Resent, Delivered uint32
	RTT, LeastRTT              time.Duration
	// Timeouts is how often in a row the oldest packet has gone unacknowledged for Timeout.
	Timeouts uint8
	Timeout  time.Duration
	// Backlogged says that the socket holds nearly all the unsent bytes that it may.
	Backlogged bool
}

// Health reports false if the system does not tell, or c is nil.
func (c *Conn) Health() (h Health, known bool) {
	if c != nil && c.raw != nil {
		_ = c.raw.Control(func(fd uintptr) { h, known = health(fd) }) // fails only once it is closed
	}
	return h, known
}

// goodbyeTimeout is how long a wrapper may take to close. TLS would wait 5 s for room in the socket of a silent peer.
const goodbyeTimeout = 100 * time.Millisecond

// Close takes a last count first.
func (c *Conn) Close() error {
	c.Sent()
	defer time.AfterFunc(goodbyeTimeout, func() { _ = c.inner.Close() }).Stop()
	return c.Conn.Close()
}

// HeaderBytes is the size of IPv4's and TCP's headers, with timestamps.
const HeaderBytes = 52

func (c *Conn) headerBytes() uint64 {
	const moreForIPv6 = 20
	if addr, ok := c.LocalAddr().(*net.TCPAddr); ok && addr.IP.To4() == nil {
		return HeaderBytes + moreForIPv6
	}
	return HeaderBytes
}

// TLS returns the state of the TLS that the connection came with, which is empty if it has none.
func (c *Conn) TLS() tls.ConnectionState {
	for layer := range layers(c.Conn) {
		if secured, ok := layer.(*tls.Conn); ok {
			return secured.ConnectionState()
		}
	}
	return tls.ConnectionState{}
}

func unwrap(conn net.Conn) (innermost net.Conn) {
	for layer := range layers(conn) {
		innermost = layer
	}
	return innermost
}

// layers looks through TLS, and through the wrappers that embed a net.Conn, as etcd's and cmux's do.
func layers(outermost net.Conn) iter.Seq[net.Conn] {
	const maxWrappers = 16
	return func(yield func(net.Conn) bool) {
		for conn, depth := outermost, 0; conn != nil && depth <= maxWrappers && yield(conn); depth++ {
			switch c := conn.(type) {
			case syscall.Conn:
				return
			case interface{ NetConn() net.Conn }:
				conn = c.NetConn()
			default:
				conn = embedded(conn)
			}
		}
	}
}

func embedded(wrapper net.Conn) net.Conn {
	v := reflect.Indirect(reflect.ValueOf(wrapper))
	if v.Kind() != reflect.Struct {
		return nil
	}
	field, ok := v.Type().FieldByName("Conn")
	if !ok || !field.Anonymous || len(field.Index) != 1 {
		return nil
	}
	inner, _ := reflect.TypeAssert[net.Conn](v.Field(field.Index[0]))
	return inner
}
