package record

import (
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"
)

// Echo is how soon after an interrupt another is the same one: sudo and npx pass on what the terminal has sent to all.
const Echo = 200 * time.Millisecond

// A client is the user's running command.
type client struct {
	cmd     *exec.Cmd
	signals chan os.Signal
	started time.Time
}

// An ending is how a client ended.
type ending struct {
	state       *os.ProcessState
	after       time.Duration
	interrupted bool
}

func startClient(cmd *exec.Cmd) (*client, error) {
	c := &client{cmd: cmd, signals: make(chan os.Signal, 2), started: time.Now()}
	cmd.SysProcAttr = processAttributes()
	signal.Notify(c.signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(c.signals, syscall.SIGHUP)
	}
	if err := cmd.Start(); err != nil {
		c.release()
		return nil, err
	}
	return c, nil
}

// wait lets an interrupted client hang up in its own way. It is killed if it takes too long, or on a second interrupt.
func (c *client) wait(say func(string)) ending {
	const hint, grace = 2 * time.Second, 10 * time.Second
	ended := make(chan struct{})
	go func() {
		_ = c.cmd.Wait() // the state tells
		close(ended)
	}()
	var first time.Time
	var slow, overdue <-chan time.Time
	for {
		select {
		case <-ended:
			after := time.Since(c.started)
			time.Sleep(Echo - time.Since(first))
			return ending{c.cmd.ProcessState, after, !first.IsZero() || len(c.signals) > 0}
		case received := <-c.signals:
			if first.IsZero() {
				first, slow, overdue = time.Now(), time.After(hint), time.After(grace)
				c.pass(received)
			} else if time.Since(first) > Echo {
				c.pass(os.Kill)
			}
		case <-slow:
			say("waiting for the client to end; press Ctrl-C again to kill it")
		case <-overdue:
			c.pass(os.Kill)
		}
	}
}

// release stops catching signals, which until then cannot cut the recording short.
func (c *client) release() { signal.Stop(c.signals) }

func (e ending) String() string {
	how := fmt.Sprint("exited with status ", e.state.ExitCode())
	if status, ok := e.state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		how = fmt.Sprintf("was ended by signal %d (%v)", status.Signal(), status.Signal())
	}
	if e.interrupted {
		how = "was interrupted, and " + how
	}
	return fmt.Sprintf("the client %s after %.1f s", how, e.after.Seconds())
}
