// Package dtls follows a DTLS 1.2 connection from outside, and opens its records with a logged
// master secret. Records of DTLS 1.3 are recognised and measured, but not opened.
package dtls

import (
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	headerSize = 13

	changeCipherSpec = 20
	alert            = 21
	handshake        = 22
	applicationData  = 23

	keyLabel = "CLIENT_RANDOM"
)

// Secrets is a key log.
type Secrets interface {
	// TLS returns the secret logged under a label and a client random, with its line, or nil.
	TLS(label string, random [32]byte) (secret []byte, line string)
	// Refresh reads what has been added to the log, and reports whether there was anything.
	Refresh() bool
}

// A Record is one record of a datagram. Its Data lasts until the next.
type Record struct {
	// Step is Sealed for all application data, opened or not.
	Step event.DTLSStep
	// Data is the plain content of application data or an alert, and nil if that cannot be read.
	Data []byte
	// Size is the length of the content. It is an estimate when the record cannot be opened.
	Size int
	// Sequence counts the sender's records since its keys changed.
	Sequence uint64
}

// A Conn is one connection, seen from one of its ends. The zero value is ready.
type Conn struct {
	client hello
	server hello
	// clientSide is the direction in which the ClientHello went.
	clientSide event.Direction
	// windows is indexed by direction, and by whether records are encrypted.
	windows [2][2]replayWindow

	openers [2]opener
	keyLine string
	// proven is true once the key has opened a record, and refuted once it failed before that.
	proven, refuted bool
	plain           []byte

	version13 bool
	// unified counts each side's DTLS 1.3 application records.
	unified [2]uint64
}

// IsRecord reports whether a datagram starts with a DTLS record.
func IsRecord(data []byte) bool {
	return len(data) >= headerSize && data[0] >= changeCipherSpec && data[0] <= applicationData && data[1] == 0xfe
}

// IsApplicationData reports whether a datagram starts with application data.
func IsApplicationData(data []byte) bool { return IsRecord(data) && data[0] == applicationData }

// IsClientHello reports whether a datagram starts with part of a ClientHello.
func IsClientHello(data []byte) bool {
	return IsRecord(data) && len(data) > headerSize && data[0] == handshake && !isEncrypted(data) && data[headerSize] == clientHello
}

func isEncrypted(record []byte) bool { return record[3]|record[4] != 0 }

// Records walks the records of a datagram whose length on the wire was size. It leaves out
// copies of earlier records, and ChangeCipherSpec.
func (c *Conn) Records(dir event.Direction, datagram []byte, size int) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for rest, left := datagram, size; ; {
			var record Record
			var length int
			header, body, ok := unifiedSizes(rest, left)
			switch {
			case ok:
				record, length = c.readUnified(dir, rest[0], body), header+body
			case IsRecord(rest):
				if length = headerSize + int(binary.BigEndian.Uint16(rest[11:])); length > left {
					return
				}
				record, ok = c.read(dir, rest[:min(length, len(rest))], length-headerSize)
			default:
				return
			}
			if ok && !yield(record) {
				return
			}
			rest, left = rest[min(length, len(rest)):], left-length
		}
	}
}

// read takes the captured part of one record, whose body had size bytes on the wire.
func (c *Conn) read(dir event.Direction, raw []byte, size int) (record Record, ok bool) {
	record = Record{Size: size, Sequence: binary.BigEndian.Uint64(raw[3:]) & (1<<48 - 1)}
	body, epoch := raw[headerSize:], 0
	if isEncrypted(raw) {
		epoch = 1
	}
	switch {
	case raw[0] == changeCipherSpec:
		return record, false
	case raw[0] == alert:
		record.Step = event.Alert
	case raw[0] == applicationData:
		record.Step = event.Sealed
	case epoch == 1:
		record.Step = event.Finished
	default:
		record.Step = c.readHandshake(dir, body, len(body) < size)
	}
	if !c.windows[dir][epoch].add(record.Sequence) {
		return record, false
	}
	switch {
	case epoch == 1:
		record.Size = max(0, size-c.server.overhead())
		if record.Step != event.Finished && len(body) == size {
			c.open(dir, raw, &record)
		}
	case record.Step == event.Alert:
		record.Data = body
	}
	return record, true
}

func (c *Conn) open(dir event.Direction, raw []byte, record *Record) {
	if c.openers[dir] == nil {
		return
	}
	plain, ok := c.openers[dir].open(c.plain[:0], raw)
	if !ok {
		c.refuted = true
		return
	}
	c.plain, c.proven = plain, true
	record.Data, record.Size = plain, len(plain)
}

// NeedsKey reports whether a key log line is all that is missing to open records.
func (c *Conn) NeedsKey() bool {
	return c.keyLine == "" && c.client.hasRandom && c.server.suite != nil
}

// FindKey looks for the connection's line in the key log.
func (c *Conn) FindKey(secrets Secrets) {
	secret, line := secrets.TLS(keyLabel, c.client.random)
	if secret == nil && secrets.Refresh() {
		secret, line = secrets.TLS(keyLabel, c.client.random)
	}
	if secret == nil {
		return
	}
	c.keyLine = line
	client, server, err := c.server.suite.openers(secret, &c.client, &c.server)
	if err != nil {
		c.refuted = true
		return
	}
	c.openers[c.clientSide], c.openers[c.clientSide.Reverse()] = client, server
}

// KeyLine returns the key log line that was found, or "".
func (c *Conn) KeyLine() string { return c.keyLine }

// Locked says why no record can be opened, as a clause. It returns "" if they can be.
func (c *Conn) Locked() string {
	switch {
	case c.proven:
		return ""
	case c.version13:
		return "it uses DTLS 1.3, which calltrace cannot decrypt, so its media is judged by the sizes of its records"
	case !c.client.hasRandom || c.server.suiteID == 0:
		return "its DTLS handshake was not captured whole, so no " + keyLabel + " line can open it"
	case c.server.suite == nil:
		return fmt.Sprintf("its DTLS cipher suite 0x%04x is not supported, so no %s line can open it", c.server.suiteID, keyLabel)
	case c.keyLine == "":
		return fmt.Sprintf("no key log has the line \"%s %x…\"", keyLabel, c.client.random[:8])
	case c.refuted:
		return fmt.Sprintf("the key in the line \"%s %x…\" is wrong", keyLabel, c.client.random[:8])
	}
	return ""
}

// DataOnly reports whether the ClientHello has been read and does not ask for SRTP keys, as the
// hello of an ordinary WebRTC call does.
func (c *Conn) DataOnly() bool { return c.client.done && !c.client.useSRTP }

// A replayWindow remembers which of the latest 64 sequence numbers have been seen.
type replayWindow struct{ highest, seen uint64 }

// add reports whether sequence is new. A number far behind moves the window back, so that one
// damaged header cannot hide the rest of the connection.
func (w *replayWindow) add(sequence uint64) bool {
	if sequence > w.highest {
		w.highest, w.seen = sequence, w.seen<<(sequence-w.highest)
	} else if w.highest-sequence >= 64 {
		*w = replayWindow{highest: sequence}
	}
	bit := uint64(1) << (w.highest - sequence)
	fresh := w.seen&bit == 0
	w.seen |= bit
	return fresh
}
