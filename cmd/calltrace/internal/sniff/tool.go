package sniff

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
)

// patience is how long a tool may take to start, and to stop.
const patience = 10 * time.Second

// A tool is a program that writes packets to its standard output.
type tool struct {
	name string
	// elsewhere are its places that are often not on the PATH.
	elsewhere []string
	args      []string
	// ready is in what it says once it captures, and lag is how long it may hold a packet back.
	ready string
	lag   time.Duration
}

// tools are in order of preference. On Linux, tcpdump's promptness shows whose a short-lived socket
// is. Elsewhere it can watch only one interface.
func tools() []tool {
	tcpdump := tool{
		name: "tcpdump", elsewhere: []string{"/usr/sbin/tcpdump"}, ready: "listening on", lag: 100 * time.Millisecond,
		// In immediate mode each packet takes a whole snap length of the buffer.
		args: strings.Fields("-p -n -U --immediate-mode -s 65600 -B 65536 -w -"),
	}
	dumpcap := tool{
		name: "dumpcap", ready: "File: ", lag: 600 * time.Millisecond, args: strings.Fields("-q -p -B 32 -w -"),
		elsewhere: []string{"/Applications/Wireshark.app/Contents/MacOS/dumpcap", os.Getenv("ProgramFiles") + `\Wireshark\dumpcap.exe`},
	}
	if runtime.GOOS == "linux" {
		everywhere := strings.Fields("-i any -y LINUX_SLL")
		tcpdump.args, dumpcap.args = append(tcpdump.args, everywhere...), append(dumpcap.args, everywhere...)
		return []tool{tcpdump, dumpcap}
	}
	for i, name := range interfaces() {
		if dumpcap.args = append(dumpcap.args, "-i", name); i == 0 {
			tcpdump.args = append(tcpdump.args, "-i", name)
		}
	}
	return []tool{dumpcap, tcpdump}
}

// interfaces names those that can reach a server, with the loopback last.
func interfaces() []string {
	var names, loopback []string
	all, _ := net.Interfaces() // with none, a tool takes its default
	for _, device := range all {
		addresses, _ := device.Addrs()
		routable := slices.ContainsFunc(addresses, func(a net.Addr) bool { ip, ok := a.(*net.IPNet); return ok && ip.IP.IsGlobalUnicast() })
		switch {
		case device.Flags&net.FlagUp == 0:
		case device.Flags&net.FlagLoopback != 0 && runtime.GOOS == "windows":
			loopback = []string{`\Device\NPF_Loopback`}
		case device.Flags&net.FlagLoopback != 0:
			loopback = []string{device.Name}
		case routable:
			names = append(names, device.Name)
		}
	}
	return append(names, loopback...)
}

func startAny(tools []tool) (*running, error) {
	var refusals []string
	for _, t := range tools {
		for _, place := range append([]string{t.name}, t.elsewhere...) {
			path, err := exec.LookPath(place)
			if err != nil {
				continue
			}
			r, err := t.start(path)
			if err == nil {
				return r, nil
			}
			refusals = append(refusals, err.Error())
			break
		}
	}
	if len(refusals) == 0 {
		return nil, errors.New("neither tcpdump nor Wireshark's dumpcap is installed, or this user may not run them. Install one. " + advice())
	}
	return nil, fmt.Errorf("%s. %s", strings.Join(refusals, "; "), advice())
}

func advice() string {
	switch runtime.GOOS {
	case "windows":
		return "To capture, install Npcap with Wireshark"
	case "darwin":
		return "To capture, run `sudo calltrace record`, or install Wireshark's ChmodBPF"
	}
	return "To capture, run `sudo env PATH=\"$PATH\" calltrace record`, or join the wireshark group; a container needs the capability NET_RAW"
}

// A running tool has said that it captures.
type running struct {
	tool
	packets *os.File
	// ask asks it to end, and ended is closed once it has. Only then may said be read.
	ask   func()
	ended chan struct{}
	said  []string
}

func (t tool) start(path string) (*running, error) {
	packets, out, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = out.Close() }()
	r := &running{tool: t, packets: packets, ended: make(chan struct{})}
	remarks, said := io.Pipe()
	cmd, ask, err := launch(path, t.args, out, said)
	if r.ask = ask; err != nil {
		return nil, errors.Join(err, packets.Close())
	}
	go func() {
		_ = cmd.Wait() // its words say more than its status
		_ = said.Close()
	}()
	ready := make(chan struct{})
	go r.listen(remarks, ready)
	select {
	case <-ready:
		return r, nil
	case <-r.ended:
		err = fmt.Errorf("%s said %q", t.name, r.complaint())
	case <-time.After(patience):
		err = fmt.Errorf("%s did not start within %v", t.name, patience)
	}
	r.ask()
	return nil, errors.Join(err, packets.Close())
}

func (r *running) listen(remarks io.Reader, ready chan<- struct{}) {
	defer close(r.ended)
	for lines := bufio.NewScanner(remarks); lines.Scan(); {
		if r.said = append(r.said, lines.Text()); ready != nil && strings.Contains(lines.Text(), r.ready) {
			close(ready)
			r.said, ready = nil, nil
		}
	}
}

// complaint picks the error from among a tool's remarks.
func (r *running) complaint() string {
	for _, line := range r.said {
		if rest, found := strings.CutPrefix(line, r.name+": "); found && !strings.HasPrefix(rest, "data link type") {
			return strings.TrimSuffix(rest, ".")
		}
	}
	return strings.Join(r.said, " ")
}

var droppedCount = regexp.MustCompile(`(\d+) packets? dropped by kernel|received/dropped on interface .*: \d+/(\d+)`)

func (r *running) stop() (dropped int, err error) {
	time.Sleep(r.lag)
	select {
	case <-r.ended:
		err = fmt.Errorf("%s ended before the client did, and said %q", r.name, r.complaint())
	default:
	}
	r.ask()
	select {
	case <-r.ended:
	case <-time.After(patience):
		return 0, errors.Join(fmt.Errorf("%s did not stop", r.name), r.packets.Close())
	}
	for _, match := range droppedCount.FindAllStringSubmatch(strings.Join(r.said, "\n"), -1) {
		count, _ := strconv.Atoi(match[1] + match[2])
		dropped += count
	}
	return dropped, err
}
