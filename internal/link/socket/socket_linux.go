package socket

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/raftgeo/geo/internal/link/congestion"
)

// maxUnsent is how much may wait in the kernel. Left alone it takes megabytes, first come first
// served, and on a narrow link one flow's backlog then delays every other by seconds.
const maxUnsent = 128 << 10

func tune(fd uintptr) {
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent)
	// A few lost heartbeats in a row must not double the wait each time. This applies only with under four packets in flight.
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_THIN_LINEAR_TIMEOUTS, 1)
}

func congestionOf(fd uintptr) (string, error) {
	return unix.GetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION)
}

func setCongestion(fd uintptr, name string) error {
	return unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, name)
}

// tryBBR uses a socket of its own, since one that has had BBR may go on pacing its packets.
func tryBBR() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return setCongestion(uintptr(fd), bbr)
}

func sent(fd uintptr) (payload uint64, packets uint32, ok bool) {
	info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
	if err != nil {
		return 0, 0, false
	}
	return info.Bytes_sent, info.Segs_out, info.Bytes_sent > 0 // kernels before 4.19 do not count
}

func health(fd uintptr) (Health, bool) {
	info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
	if err != nil {
		return Health{}, false
	}
	return Health{Packets: info.Data_segs_out, Resent: info.Total_retrans, Delivered: info.Delivered, Backlogged: info.Notsent_bytes >= maxUnsent*3/4,
		Timeouts: info.Retransmits, Timeout: time.Duration(info.Rto) * time.Microsecond,
		RTT: time.Duration(info.Rtt) * time.Microsecond, LeastRTT: time.Duration(info.Min_rtt) * time.Microsecond}, true
}

// inFlight also returns how many packets are unacknowledged or unsent.
func inFlight(fd uintptr) (_ congestion.Sample, packets uint32, ok bool) {
	info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
	if err != nil || info.Delivered == 0 { // kernels before 4.18 do not count
		return congestion.Sample{}, 0, false
	}
	return congestion.Sample{
		Delivered: info.Delivered,
		Lost:      info.Total_retrans + info.Lost - info.Retrans - info.Dsack_dups, // each has been resent or is yet to be, and not in vain
		RTT:       time.Duration(info.Rtt) * time.Microsecond, LeastRTT: time.Duration(info.Min_rtt) * time.Microsecond,
	}, info.Unacked + info.Notsent_bytes/max(info.Snd_mss, 1), true
}
