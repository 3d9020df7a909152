package sniff

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"
)

// A family is a process and its descendants. A member stays one when its parent ends.
type family struct {
	root int
	// members says of every process whether it is one, so that each is examined once.
	members map[int]bool
}

func newFamily(root int) *family { return &family{root: root, members: map[int]bool{root: root > 0}} }

func (f *family) includes(pid int) bool {
	member, known := f.members[pid]
	if known || pid <= 1 || f.root == 0 {
		return member
	}
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)) // it may have ended
	var state string
	var parent, group int
	_, _ = fmt.Sscan(string(stat[bytes.LastIndexByte(stat, ')')+1:]), &state, &parent, &group)
	f.members[pid] = group == f.root || f.includes(parent)
	return f.members[pid]
}

// Family lists a process and its descendants.
func Family(pid int) []int { return newFamily(pid).living() }

func (f *family) living() (pids []int) {
	alive := make(map[int]bool, len(f.members))
	for _, name := range namesIn("/proc") {
		if pid, err := strconv.Atoi(name); err == nil {
			if alive[pid] = f.includes(pid); alive[pid] {
				pids = append(pids, pid)
			}
		}
	}
	f.members = alive
	return pids
}

// sockets returns a path to each socket that a member holds, by inode.
func (f *family) sockets() map[uint64]string {
	paths := map[uint64]string{}
	for _, pid := range f.living() {
		folder := fmt.Sprintf("/proc/%d/fd/", pid)
		for _, name := range namesIn(folder) {
			target, _ := os.Readlink(folder + name)
			if number, err := strconv.ParseUint(strings.TrimSuffix(strings.TrimPrefix(target, "socket:["), "]"), 10, 64); err == nil {
				paths[number] = folder + name
			}
		}
	}
	return paths
}

func namesIn(folder string) []string {
	file, err := os.Open(folder)
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()
	names, _ := file.Readdirnames(0)
	return names
}

// tableOf names the file in /proc/net that lists a socket. A wildcard socket of IPv6 serves IPv4 too.
func tableOf(path string) string {
	var name [16]byte
	n, _ := syscall.Getxattr(path, "system.sockprotoname", name[:])
	tables := map[string]string{"TCP": "tcp", "TCPv6": "tcp6", "MPTCP": "tcp", "MPTCPv6": "tcp6", "UDP": "udp", "UDPv6": "udp6"}
	return tables[strings.TrimRight(string(name[:max(n, 0)]), "\x00")]
}

// readTable returns the sockets by inode.
func readTable(table string) map[uint64]socket {
	text, _ := os.ReadFile("/proc/net/" + table) // without IPv6, two are absent
	return parseTable(string(text), strings.HasPrefix(table, "tcp"))
}

func parseTable(text string, isTCP bool) map[uint64]socket {
	const local, remote, inode = 1, 2, 9
	sockets := map[uint64]socket{}
	for line := range strings.Lines(text) {
		columns := strings.Fields(line)
		if len(columns) <= inode {
			continue
		}
		s := socket{protocol: udp, local: parseEnd(columns[local])}
		if isTCP {
			s.protocol, s.remote = tcp, parseEnd(columns[remote])
		}
		if number, err := strconv.ParseUint(columns[inode], 10, 64); err == nil {
			sockets[number] = s
		}
	}
	return sockets
}

// parseEnd reads "0100007F:01BB": the address is printed as 32-bit words of this machine.
func parseEnd(text string) netip.AddrPort {
	host, port, _ := strings.Cut(text, ":")
	words, _ := hex.DecodeString(host)
	for i := 0; i+4 <= len(words); i += 4 {
		binary.NativeEndian.PutUint32(words[i:], binary.BigEndian.Uint32(words[i:]))
	}
	address, _ := netip.AddrFromSlice(words)
	if address = address.Unmap(); address.IsUnspecified() {
		address = netip.Addr{}
	}
	number, _ := strconv.ParseUint(port, 16, 16)
	return netip.AddrPortFrom(address, uint16(number))
}
