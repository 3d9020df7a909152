// Package preamble measures what can come before a connection's frames: the handshake of a SOCKS5
// proxy, HTTP heads, and WhatsApp's routing prefix and header.
//
// Each function returns a size, which may exceed what it was given, or stream.NeedMore or stream.Invalid.
package preamble

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/stream"
)

// MaxSize bounds one preamble.
const MaxSize = 32 << 10

// expect returns len(prefix) if p starts with it.
func expect(p []byte, prefix string) int {
	switch n := min(len(p), len(prefix)); {
	case string(p[:n]) != prefix[:n]:
		return stream.Invalid
	case n < len(prefix):
		return stream.NeedMore
	}
	return len(prefix)
}

// Routing measures the routing prefix: "ED", 0, 1, and data with a 3-byte length.
func Routing(p []byte) int {
	if size := expect(p, "ED\x00\x01"); size <= 0 {
		return size
	}
	if len(p) < 7 {
		return stream.NeedMore
	}
	return 7 + (int(p[4])<<16 | int(p[5])<<8 | int(p[6]))
}

// Header measures "WA" and the versions of the protocol and the dictionary.
func Header(p []byte) int {
	const size, maxVersion = 4, 31 // anything higher is text
	if found := expect(p, "WA"); found <= 0 {
		return found
	}
	if len(p) < size {
		return stream.NeedMore
	}
	if p[2] > maxVersion || p[3] > maxVersion {
		return stream.Invalid
	}
	return size
}

// A Head is an HTTP request or response without its body.
type Head struct {
	// Method and Target are "" in a response, and Status is 0 in a request.
	Method, Target string
	Status         int
	Host           string
	WebSocket      bool
	// Content is true when a field describes a body.
	Content  bool
	BodySize int
}

var httpStarts = []string{"GET ", "HTTP/1.", "CONNECT ", "POST ", "PUT ", "HEAD ", "DELETE ", "OPTIONS ", "PATCH ", "PRI * "}

// HTTP measures a head.
func HTTP(p []byte) int {
	for _, start := range httpStarts {
		switch expect(p, start) {
		case stream.Invalid:
			continue
		case stream.NeedMore:
			return stream.NeedMore
		}
		for end := 0; ; {
			length := bytes.IndexByte(p[end:], '\n') + 1
			if length == 0 {
				return len(p) + 1
			}
			if end += length; length <= len("\r\n") {
				return end
			}
		}
	}
	return stream.Invalid
}

// ParseHead reads what HTTP measured. It is more lenient than net/http, as test servers are written by hand.
func ParseHead(p []byte) (head Head) {
	first, fields, _ := strings.Cut(string(p), "\n")
	word, rest, _ := strings.Cut(strings.TrimSpace(first), " ")
	second, _, _ := strings.Cut(rest, " ")
	if strings.HasPrefix(word, "HTTP/") {
		head.Status, _ = strconv.Atoi(second)
	} else {
		head.Method, head.Target = word, second
	}
	for line := range strings.Lines(fields) {
		name, value, _ := strings.Cut(strings.ToLower(line), ":")
		head.Content = head.Content || strings.HasPrefix(name, "content-") || name == "transfer-encoding"
		switch value = strings.TrimSpace(value); name {
		case "host":
			head.Host = value
		case "upgrade":
			head.WebSocket = value == "websocket"
		case "content-length":
			size, _ := strconv.ParseUint(value, 10, 24)
			head.BodySize = int(size)
		}
	}
	return head
}

// A SOCKS follows one side of a SOCKS5 handshake (RFC 1928 and 1929).
type SOCKS struct {
	// Server is true for the proxy's side.
	Server        bool
	greeted, done bool
}

// Measure measures the side's next message.
func (s *SOCKS) Measure(p []byte) int {
	const version, loginVersion, maxMethods = 5, 1, 8
	switch {
	case s.done, p[0] != version && (p[0] != loginVersion || !s.greeted):
		return stream.Invalid
	case s.greeted && p[0] == version:
		return requestSize(p)
	case s.Server:
		return 2
	case len(p) < 2:
		return stream.NeedMore
	case !s.greeted && (p[1] == 0 || p[1] > maxMethods):
		return stream.Invalid
	case !s.greeted:
		return 2 + int(p[1])
	}
	password := 2 + int(p[1])
	if len(p) <= password {
		return stream.NeedMore
	}
	return password + 1 + int(p[password])
}

// Take passes a message that Measure measured.
func (s *SOCKS) Take(message []byte) { s.done, s.greeted = s.greeted && message[0] == 5, true }

// requestSize measures a request or its reply, which end with an address and a port.
func requestSize(p []byte) int {
	const fixed, ipv4, name, ipv6 = 6, 1, 3, 4
	if len(p) < 5 {
		return stream.NeedMore
	}
	switch p[3] {
	case ipv4:
		return fixed + 4
	case name:
		return fixed + 1 + int(p[4])
	case ipv6:
		return fixed + 16
	}
	return stream.Invalid
}
