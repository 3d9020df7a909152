// Package record runs a client and keeps its output, its packets and its keys in one folder.
package record

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/calltrace/calltrace/cmd/calltrace/internal/hook"
	"github.com/calltrace/calltrace/cmd/calltrace/internal/sniff"
)

// Options say what to record, and where.
type Options struct {
	Command []string
	// Folder must be new or empty. If it is "", one is made in the current folder.
	Folder string
	// The client's output is shown on these.
	Stdout, Stderr io.Writer
	// Say tells the user something while there is still time to act on it.
	Say func(string)
}

// A Recording is a folder, and how it came to be.
type Recording struct {
	Folder string

	ending   ending
	lines    int
	captured sniff.Result
	// noCapture says why no packets were captured, and troubles what went wrong later.
	noCapture error
	troubles  []error
	yield     hook.Yield
	noGo      string
}

// Run returns once the client has ended. It fails only if the client could not be started.
func Run(opts Options) (*Recording, error) {
	r := &Recording{}
	capture, err := sniff.Start()
	if r.noCapture = err; err != nil {
		opts.Say("going on without packets: " + err.Error())
	}
	s := session{Options: opts, Recording: r, capture: capture}
	if err := s.start(); err != nil {
		if capture != nil {
			_, _ = capture.Stop() // nothing of it is kept
		}
		return nil, errors.Join(err, s.folder.discard())
	}
	defer s.client.release()
	r.ending = s.client.wait(opts.Say)
	s.finish()
	return r, nil
}

// A session is a recording under way.
type session struct {
	Options
	*Recording
	folder  *folder
	capture *sniff.Capture // nil without the right to
	packets *lazyFile
	hooks   *hook.Hooks
	log     *log
	client  *client
}

func (s *session) start() (err error) {
	// Only the capture needs root. All that follows is done as the user, with no file to hand over.
	underSudo, err := leaveRoot()
	if err != nil {
		return fmt.Errorf("cannot become the user who called sudo: %w", err)
	}
	cmd := exec.Command(s.Command[0], s.Command[1:]...)
	if _, err := exec.LookPath(s.Command[0]); err != nil {
		return cannotRun(s.Command[0], err, underSudo)
	}
	if s.folder, err = makeFolder(s.Options.Folder, time.Now()); err != nil {
		return err
	}
	s.Recording.Folder = s.folder.name
	if s.hooks, err = hook.Install(s.folder.path(hooksName), s.folder.path(keysName), s.Command); err != nil {
		return err
	}
	cmd.Env, cmd.Stdin, s.noGo = append(os.Environ(), s.hooks.Env...), os.Stdin, s.hooks.NoGo
	s.Say("recording into " + s.folder.name + "; end the client, or press Ctrl-C, for the report")
	if filepath.Base(s.Command[0]) == "go" && s.noGo == "" {
		s.Say("the build is patched to log keys, so the first one compiles everything anew")
	}
	s.log = newLog(s.folder.file(logName))
	if cmd.Stdout, err = s.log.tap(s.Stdout); err == nil {
		cmd.Stderr, err = s.log.tap(s.Stderr)
	}
	if err == nil {
		s.client, err = startClient(cmd)
	}
	if err != nil {
		_, _ = s.log.close() // about to be discarded
		return cannotRun(s.Command[0], err, underSudo)
	}
	if s.packets = s.folder.file(captureName); s.capture != nil {
		s.capture.Keep(s.packets, cmd.Process.Pid)
	}
	return nil
}

func cannotRun(name string, err error, underSudo bool) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	if underSudo && errors.Is(err, exec.ErrNotFound) {
		return fmt.Errorf("cannot run %s: %w; sudo has its own PATH, so try `sudo env PATH=\"$PATH\" calltrace record`", name, err)
	}
	return fmt.Errorf("cannot run %s: %w", name, err)
}

func (s *session) finish() {
	var logErr, captureErr, hookErr error
	s.lines, logErr = s.log.close()
	if s.capture != nil {
		s.captured, captureErr = s.capture.Stop()
	}
	s.yield, hookErr = s.hooks.Collect()
	for _, err := range []error{logErr, captureErr, hookErr, s.packets.Close(), s.spliceChannels(), s.hooks.Close()} {
		if err != nil {
			s.troubles = append(s.troubles, err)
		}
	}
}

// spliceChannels opens the data channels that have no keys, and sets aside the capture as it was taken.
func (s *session) spliceChannels() error {
	if len(s.yield.Channels) == 0 {
		return nil
	}
	var captured io.Reader = strings.NewReader("")
	if s.captured.Packets > 0 {
		if err := os.Rename(s.folder.path(captureName), s.folder.path(untouchedName)); err != nil {
			return err
		}
		file, err := os.Open(s.folder.path(untouchedName))
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		captured = file
	}
	spliced := s.folder.file(captureName)
	splicer := sniff.NewSplicer(spliced, captured, s.yield.Channels)
	return errors.Join(s.hooks.Messages(splicer.Add), splicer.Finish(), spliced.Close())
}
