//go:build unix

package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// liveDeadline is reached only by a test that fails.
const liveDeadline = 30 * time.Second

const pcapHeaderSize = 24

// A transcript is the output of a process that is still running.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *transcript) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(data)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// A liveRun is `calltrace analyze -` at the end of a pipe that stays open.
type liveRun struct {
	t              *testing.T
	ctx            context.Context
	cmd            *exec.Cmd
	stdin          io.WriteCloser
	stdout, stderr transcript
}

func mustLive(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func liveSample(t *testing.T, name string) []byte {
	data, err := os.ReadFile(filepath.Join("..", "..", "samples", name))
	mustLive(t, err)
	return data
}

// startLive writes standard output to stdout, or to the run's transcript if that is nil.
func startLive(t *testing.T, stdout io.Writer, flags ...string) *liveRun {
	ctx, cancel := context.WithTimeout(t.Context(), liveDeadline)
	t.Cleanup(cancel)
	r := &liveRun{t: t, ctx: ctx, cmd: exec.CommandContext(ctx, "calltrace", append([]string{"analyze", "-"}, flags...)...)}
	if r.cmd.Stdout, r.cmd.Stderr = &r.stdout, &r.stderr; stdout != nil {
		r.cmd.Stdout = stdout
	}
	var err error
	r.stdin, err = r.cmd.StdinPipe()
	mustLive(t, err)
	mustLive(t, r.cmd.Start())
	return r
}

func (r *liveRun) send(data []byte) {
	_, err := r.stdin.Write(data)
	mustLive(r.t, err)
}

func (r *liveRun) await(output *transcript, text string) {
	r.t.Helper()
	for !strings.Contains(output.String(), text) {
		if r.ctx.Err() != nil {
			r.t.Fatalf("%q never came; got:\n%s%s", text, &r.stdout, &r.stderr)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func (r *liveRun) exits(want int) {
	r.t.Helper()
	_ = r.cmd.Wait() // the status tells all
	if got := r.cmd.ProcessState.ExitCode(); got != want {
		r.t.Fatalf("exit status %d, want %d; got:\n%s%s", got, want, &r.stdout, &r.stderr)
	}
}

func (r *liveRun) end() {
	r.t.Helper()
	mustLive(r.t, r.stdin.Close())
	r.exits(0)
}

func TestLive(t *testing.T) {
	t.Parallel()
	// These mostly wait, so they all run at once whatever the number of cores.
	var running sync.WaitGroup
	for name, test := range map[string]func(*testing.T){
		"a call is printed once, before the pipe ends": liveCallIsPrintedOnce,
		"a pipe that is never silent":                  liveBusyPipe,
		"keys are picked up":                           liveKeysArePickedUp,
		"media that goes on is not lost":               liveMediaGoesOn,
		"an interrupt reports open calls":              liveInterrupt,
		"problems are said when they happen":           liveProblemsAreSaid,
		"a closed output":                              liveClosedOutput,
		"usage is checked first":                       liveUsage,
	} {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

func liveCallIsPrintedOnce(t *testing.T) {
	r := startLive(t, nil)
	r.send(liveSample(t, "drops.pcapng"))
	r.await(&r.stdout, "error[keepalive-gap]")
	r.end()
	if _, rest, _ := strings.Cut(r.stdout.String(), "error[keepalive-gap]"); strings.Contains(rest, "error[keepalive-gap]") || !strings.Contains(rest, "WHAT HAPPENED") {
		t.Errorf("want the call once and then the table, got:\n%s", &r.stdout)
	}
}

func liveBusyPipe(t *testing.T) {
	r := startLive(t, nil)
	r.send(liveSample(t, "unkeyed.log"))
	for !strings.Contains(r.stdout.String(), "outgoing audio") {
		r.send([]byte("the application prints something else\n"))
		time.Sleep(20 * time.Millisecond)
	}
	r.end()
}

func liveKeysArePickedUp(t *testing.T) {
	keys := filepath.Join(t.TempDir(), "keys.log")
	r := startLive(t, nil, "--keylog", keys, "--format", "ndjson")
	r.send(liveSample(t, "phone.pcap"))
	r.await(&r.stdout, `"outcome":"unknown"`)
	mustLive(t, os.WriteFile(keys, liveSample(t, "rejected.keys"), 0o600))
	r.send(liveSample(t, "rejected.pcap")[pcapHeaderSize:])
	r.end()
	r.await(&r.stdout, `"outcome":"rejected"`)
}

// A phone may give up a relay and talk on, which looks like the end of the call while the pipe stalls.
func liveMediaGoesOn(t *testing.T) {
	capture := liveSample(t, "phone.pcap")
	r := startLive(t, nil, "--format", "csv")
	r.send(capture)
	r.await(&r.stdout, ",85,126,0,")
	r.send(capture[pcapHeaderSize:])
	r.end()
	rows, err := csv.NewReader(strings.NewReader(r.stdout.String())).ReadAll()
	if err != nil || len(rows) != 3 || rows[1][1] != rows[2][1] || !slices.Contains(rows[2], "252") {
		t.Errorf("want a second row with the same key and twice the packets, got:\n%s", &r.stdout)
	}
}

func liveInterrupt(t *testing.T) {
	log := liveSample(t, "unkeyed.log")
	accept := bytes.Index(log, []byte("<accept "))
	r := startLive(t, nil)
	r.send(log[:bytes.LastIndexByte(log[:accept], '\n')+1])
	r.await(&r.stderr, "the log gives no date")
	mustLive(t, r.cmd.Process.Signal(os.Interrupt))
	r.exits(0)
	r.await(&r.stdout, "20804621  outgoing audio  incomplete")
}

func liveProblemsAreSaid(t *testing.T) {
	r := startLive(t, nil, "--format", "ndjson")
	r.send([]byte(`09:00:00.000 [Client/Recv DEBUG] <iq id="1" t="1772442055"/>
09:00:00.100 [Client/Recv DEBUG] <call from="1@lid" id="2"><offer call-id="CUT
09:00:00.200 [Client/Recv DEBUG] <iq id="3"/>
`))
	const problem = "line 2: the stanza cannot be read"
	r.await(&r.stderr, problem)
	r.end()
	if strings.Count(r.stderr.String(), problem) != 1 {
		t.Errorf("want it said once, got:\n%s", &r.stderr)
	}
}

func liveClosedOutput(t *testing.T) {
	reader, writer, err := os.Pipe()
	mustLive(t, err)
	r := startLive(t, writer)
	mustLive(t, reader.Close())
	mustLive(t, writer.Close())
	r.send(liveSample(t, "healthy.pcapng"))
	r.exits(0)
	if said := r.stderr.String(); said != "" {
		t.Errorf("it said %q", said)
	}
}

func liveUsage(t *testing.T) {
	for _, flag := range []string{"--format", "--fail-on", "--disable", "--log-zone"} {
		r := startLive(t, nil, flag, "nonsense")
		r.exits(2)
		r.await(&r.stderr, `"nonsense"`)
	}
}

func TestAPipedFileGivesTheSameReport(t *testing.T) {
	for _, name := range []string{"drops.pcapng", "phone.pcap", "unkeyed.log"} {
		data, dir := liveSample(t, name), t.TempDir()
		// The file is named as the pipe is, so that the reports wrap alike.
		mustLive(t, os.WriteFile(filepath.Join(dir, "~"), data, 0o600))
		cmd := exec.Command("calltrace", "analyze", "~")
		cmd.Dir = dir
		fromFile, err := cmd.Output()
		mustLive(t, err)
		r := startLive(t, nil)
		r.send(data)
		r.end()
		if want := strings.NewReplacer("~ (", "- (", "~:", "-:").Replace(string(fromFile)); r.stdout.String() != want {
			t.Errorf("%s from a pipe:\n%s\nfrom the file:\n%s", name, &r.stdout, want)
		}
	}
}
