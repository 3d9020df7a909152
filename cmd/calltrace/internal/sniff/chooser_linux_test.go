package sniff

import (
	"bufio"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/google/gopacket/layers"
)

func TestOnlyTheFamilysSocketsAreChosen(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip(err)
	}
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	connection, err := net.DialTCP("tcp4", nil, listener.Addr().(*net.TCPAddr))
	must(t, err)
	wildcard, err := net.ListenUDP("udp", nil) // of IPv6, where there is any
	must(t, err)
	foreign, err := net.ListenUDP("udp", nil)
	must(t, err)
	t.Cleanup(func() { _, _, _, _ = listener.Close(), connection.Close(), wildcard.Close(), foreign.Close() })

	// Only a grandchild keeps the sockets.
	client := exec.Command("sh", "-c", "sleep 60 & exec 3>&- 4>&-; echo ready; wait")
	for _, socket := range []interface{ File() (*os.File, error) }{connection, wildcard} {
		file, err := socket.File()
		must(t, err)
		client.ExtraFiles = append(client.ExtraFiles, file)
	}
	out, err := client.StdoutPipe()
	must(t, err)
	must(t, client.Start())
	bufio.NewScanner(out).Scan()
	family := Family(client.Process.Pid)
	t.Cleanup(func() {
		for _, pid := range family {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
		_ = client.Wait()
	})
	if len(family) != 2 {
		t.Errorf("the family is %v", family)
	}

	chooser, release := newChooser(client.Process.Pid)
	defer release()
	end := func(host string, of net.Addr) netip.AddrPort {
		return netip.AddrPortFrom(netip.MustParseAddr(host), netip.MustParseAddrPort(of.String()).Port())
	}
	const here, far = "127.0.0.1", "203.0.113.1"
	server, relay := end(here, listener.Addr()), netip.MustParseAddrPort(far+":3478")
	for _, c := range []struct {
		name     string
		protocol layers.IPProtocol
		from, to netip.AddrPort
		want     bool
	}{
		{"its datagram", udp, end(here, wildcard.LocalAddr()), relay, true},
		{"the reply", udp, relay, end(here, wildcard.LocalAddr()), true},
		{"its connection", tcp, server, end(here, connection.LocalAddr()), true},
		{"another's datagram", udp, end(here, foreign.LocalAddr()), relay, false},
		{"its port on another host", udp, end(far, wildcard.LocalAddr()), relay, false},
		{"its port of another protocol", tcp, end(here, wildcard.LocalAddr()), relay, false},
		{"its port to another server", tcp, end(here, connection.LocalAddr()), relay, false},
	} {
		got := false
		chooser.choose(&packet{frame: rawFrame(time.Now(), nil), protocol: c.protocol, from: c.from, to: c.to}, func(*packet) { got = true })
		if got != c.want {
			t.Errorf("%s: chosen is %v", c.name, got)
		}
	}
}
