package synth

import (
	"bytes"
	"io"
	"net/netip"
	"time"
)

// A desk is where a second client runs: it has its own key log and debug log, and may have its own
// machine, with a capture and a clock.
type desk struct {
	out  Output
	host host
	skew time.Duration
	// sockets are those of the client, by which its keys are told from the first one's.
	sockets map[netip.AddrPort]bool
}

// RecordEnds is Record for a script with two clients, of which one comes from NewSecondClient.
// The first trace has the secrets and identities of both.
func RecordEnds(seed uint64, script func(*World)) [2]*Trace {
	var second Trace
	var keys, log bytes.Buffer
	first := Record(seed, func(w *World) {
		w.second = &desk{out: Output{Frame: func(f Frame) { second.Frames = append(second.Frames, f) }, Keys: &keys, Log: &log}, sockets: map[netip.AddrPort]bool{}}
		script(w)
	})
	second.Keys, second.Log = keys.Bytes(), log.Bytes()
	return [2]*Trace{first, &second}
}

// NewSecondClient makes a client on a machine of its own, whose clock is ahead by skew, or else on the first one's.
func (w *World) NewSecondClient(ownMachine bool, skew time.Duration) *Client {
	c := w.NewClient(WebSocket)
	if c.desk, w.second.host = w.second, w.network.local; ownMachine {
		w.second.host, w.second.skew = w.network.peer, skew
	}
	return c
}

// socket gives the client's address for a port.
func (c *Client) socket(port uint16) netip.AddrPort {
	if c.desk == nil {
		return c.world.network.local.at(port, c.IPv6)
	}
	address := c.desk.host.at(port, c.IPv6)
	c.desk.sockets[address] = true
	return address
}

func (c *Client) output() (out Output, now time.Time) {
	if c.desk == nil {
		return c.world.out, c.world.now
	}
	return c.desk.out, c.world.now.Add(c.desk.skew)
}

// keyLog returns that of the client whose flow it is.
func (w *World) keyLog(f flow) io.Writer {
	if w.second != nil && w.second.sockets[f[up]] {
		return w.second.out.Keys
	}
	return w.out.Keys
}

// record hands a frame to the capture of the machine that it is on.
func (w *World) record(f flow, frame Frame) {
	if d := w.second; d != nil && d.host != w.network.local && d.sockets[f[up]] {
		frame.Time = frame.Time.Add(d.skew)
		d.out.Frame(frame)
		return
	}
	w.out.Frame(frame)
}

// Drops are the shares of packets, from 0 to 1, that are lost on each hop of a Link.
type Drops struct {
	// Up is on the way to the relay, Down on the way from it, and Forwarded inside it, of the media for this client.
	Up, Down, Forwarded float64
}

// chance draws nothing for a share of 0, so that a script without drops keeps its bytes.
func (w *World) chance(share float64) bool { return share > 0 && w.rand.Float64() < share }

// UseOtherKey has this end derive all its keys from another call key than the offer's.
func (c *Call) UseOtherKey() { c.key = c.world.NewSecret("call key", 32) }
