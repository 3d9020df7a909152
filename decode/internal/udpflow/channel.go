package udpflow

import (
	"time"

	"github.com/calltrace/calltrace/decode/internal/dtls"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/sctp"
	"github.com/calltrace/calltrace/decode/internal/stun"
)

const (
	// keyWait is how long records are held back for a key that is logged a moment after its handshake.
	keyWait = time.Second
	// maxWaiting is how many channels can wait for a key at once.
	maxWaiting = 32
	// lastSetupRecord is the last of a side's encrypted records that cannot be a message:
	// Finished is 0, and two more set SCTP up.
	lastSetupRecord = 2
)

// A channel is a data channel: SCTP inside DTLS.
type channel struct {
	conn    dtls.Conn
	senders [2]sctp.Sender
	// held keeps datagrams while the key is waited for, which happens once.
	held     queue
	waited   bool
	searched time.Time // when the key log was last searched
	noted    bool
}

func (t *Tracker) receiveDTLS(e *end, in *arrival) {
	if e.channel == nil {
		e.channel = new(channel)
		e.flow.Channel, e.flow.Relay = true, true
		e.flow.Late = e.flow.Late || !dtls.IsClientHello(in.data)
		t.publish(e)
	}
	c := e.channel
	if len(c.held.items) > 0 {
		c.held.push(*in)
		return
	}
	if c.conn.NeedsKey() && dtls.IsApplicationData(in.data) && (!c.waited || in.time.Sub(c.searched).Abs() >= keyWait) {
		c.conn.FindKey(t.secrets)
		wait := !c.waited && c.conn.NeedsKey() && len(t.waiting) < maxWaiting
		c.waited, c.searched = true, in.time
		if wait {
			c.held.push(*in)
			t.waiting = append(t.waiting, e)
			return
		}
	}
	t.readRecords(e, in)
}

// release reads an end's held datagrams if the wait for its key is over, and reports whether it is.
func (t *Tracker) release(e *end, force bool) bool {
	c := e.channel
	if !force && t.now.Sub(c.searched).Abs() < keyWait && len(c.held.items) < maxQueued && c.held.bytes < maxQueuedBytes {
		return false
	}
	c.conn.FindKey(t.secrets)
	c.searched = t.now
	for _, held := range c.held.take() {
		t.readRecords(e, &held)
	}
	return true
}

func (t *Tracker) readRecords(e *end, in *arrival) {
	c, out := e.channel, *in
	for record := range c.conn.Records(in.dir, in.data, in.size) {
		if record.Step == event.Sealed && record.Data != nil {
			t.readMessages(e, *in, record.Data)
			continue
		}
		out.record, out.step, out.data, out.size = true, record.Step, record.Data, record.Size
		switch {
		case record.Step == event.Sealed && record.Sequence <= lastSetupRecord:
			out.size = 0
		case record.Step == event.Sealed:
			out.size = max(0, record.Size-sctp.Overhead)
		case record.Step == event.ClientHello:
			c.waited = false
		}
		if e.standing == hidden && e.looksLikeCall(&out) {
			t.show(e, doubtful)
		}
		t.emit(e, &out)
	}
}

// looksLikeCall reports whether a channel that cannot be opened is shaped as a WhatsApp client's:
// DTLS for data alone and with no ICE, or ICE with a token and then a message of a ping's size.
func (e *end) looksLikeCall(record *arrival) bool {
	switch e.path.ice {
	case noICE:
		return e.channel.conn.DataOnly() && isRelayPort(e.flow.Remote)
	case tokenICE:
		return record.step == event.Sealed && (record.size == stun.HeaderSize || record.size == stun.HeaderSize+sctp.AckSize)
	default:
		return false
	}
}

// readMessages emits the messages in a decrypted SCTP packet.
func (t *Tracker) readMessages(e *end, out arrival, packet []byte) {
	c, flow := e.channel, &e.flow
	if line := c.conn.KeyLine(); len(flow.KeyLines) == 0 || flow.KeyLines[len(flow.KeyLines)-1] != line {
		flow.KeyLines = append(flow.KeyLines, line)
		t.publish(e)
	}
	sender := &c.senders[out.dir]
	repeated, fresh := sender.Repeated, false
	for message := range sender.Messages(packet) {
		fresh = true
		if e.standing != confirmed && provesChannel(message) {
			t.confirm(e)
		}
		set(t, e, &flow.Reliable, c.senders[event.Sent].Ordered)
		out.data, out.size = message, len(message)
		t.emit(e, &out)
	}
	set(t, e, &flow.Resent, c.senders[event.Sent].Repeated)
	set(t, e, &flow.Missed[out.dir.Reverse()], sender.Missed)
	set(t, e, &flow.Skipped[out.dir], sender.Skipped())
	if !fresh && sender.Repeated > repeated {
		out.record, out.step, out.data, out.size = true, event.Resent, nil, len(packet)
		t.emit(e, &out)
	}
}
