package signalling

import (
	"net/http"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/preamble"
	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/tlsstream"
	"github.com/calltrace/calltrace/decode/internal/wabinary"
	"github.com/calltrace/calltrace/decode/internal/websocket"
)

const (
	// maxDepth is how many carriers can lie inside one another: TLS to a proxy, TLS, WebSocket.
	maxDepth = 3
	// A side is not WhatsApp's after maxStrayWrites that show no protocol, or maxMidstreamWrites when its start is missing.
	maxStrayWrites     = 4
	maxMidstreamWrites = 64
	// sniffLength is enough to tell every protocol that has no preamble.
	sniffLength = 8
)

// A protocol is what a sniffer can find.
type protocol uint8

const (
	unknown protocol = iota
	overTLS
	overWebSocket
	framed
	bareNodes
	xmlText
)

// A tier is what both sides know about one depth of the stack.
type tier struct {
	protocol protocol
	width    int // of a frame's length
	tls      *tlsstream.Session
	tunnel   bool // a proxy was asked to CONNECT
}

// A sniffer passes the preambles of one side at one depth, and then hands over to the protocol that it finds.
type sniffer struct {
	*stack
	side     stream.Side
	depth    int
	messages bool // each Write is a WebSocket message

	next      stream.Receiver
	head      []byte
	midstream bool // bytes before head are missing
	strays    int
	socks     preamble.SOCKS
}

func (s *sniffer) Pending() bool { return len(s.head) > 0 || s.next != nil && s.next.Pending() }

func (s *sniffer) Lost() {
	if s.next != nil {
		s.next.Lost()
		return
	}
	s.keep(nil)
	s.midstream = true
}

func (s *sniffer) keep(p []byte) {
	s.link.Held += len(p) - len(s.head)
	if s.head = append(s.head[:0], p...); len(p) == 0 {
		s.head = nil
	}
}

func (s *sniffer) Write(p []byte) {
	if s.next != nil {
		s.next.Write(p)
		return
	}
	if len(s.head) > 0 {
		s.keep(append(s.head, p...))
		p = s.head
	}
	for len(p) > 0 && s.next == nil && !s.foreign && !s.obsolete {
		size := s.passPreamble(p)
		if size == stream.Invalid {
			size = s.identify(p)
		}
		if size == stream.NeedMore && s.next == nil {
			s.keep(p)
			return
		}
		p = p[size:]
	}
	s.keep(nil)
	if len(p) > 0 && s.next != nil {
		s.next.Write(p)
	}
}

// passPreamble reads the preamble that p begins with, and returns its size.
func (s *sniffer) passPreamble(p []byte) int {
	size, read := preamble.Header(p), s.readHeader
	if size == stream.Invalid {
		size, read = preamble.Routing(p), func([]byte) { s.recognise(s.side) }
	}
	if size == stream.Invalid && !s.messages {
		size, read = s.measureHTTP(p), s.readHTTP
	}
	if size == stream.Invalid && s.depth == 0 && !s.midstream {
		if s.link.Oriented() {
			s.socks.Server = s.link.Direction(s.side) == event.Received
		}
		size, read = s.socks.Measure(p), s.readSOCKS
	}
	switch {
	case size == stream.Invalid, size > preamble.MaxSize:
		return stream.Invalid
	case size == stream.NeedMore, size > len(p):
		return stream.NeedMore
	}
	s.midstream = false
	read(p[:size])
	return size
}

func (s *sniffer) recognise(client stream.Side) {
	s.isWhatsApp, s.link.Opening = true, true
	s.link.Orient(client)
}

func (s *sniffer) readHeader(header []byte) {
	s.recognise(s.side)
	version, dictionary := header[2], header[3]
	s.obsolete = version == 1 && dictionary >= 2 // WA 1.2 to 1.6
	s.dictionary = int(dictionary)
}

func (s *sniffer) readSOCKS(message []byte) {
	s.socks.Take(message)
	s.link.Orient(s.side) // the first to speak
	s.link.Layers[stream.Proxy] = "SOCKS5"
}

// measureHTTP counts in the body of a proxy's demand for a password, after which the client asks again.
func (s *sniffer) measureHTTP(p []byte) int {
	size := preamble.HTTP(p)
	if size > 0 && size <= len(p) && p[0] == 'H' {
		if head := preamble.ParseHead(p[:size]); head.Status == http.StatusProxyAuthRequired {
			size += head.BodySize
		}
	}
	return size
}

func (s *sniffer) readHTTP(p []byte) {
	head, tier := preamble.ParseHead(p), &s.tiers[s.depth]
	if head.Method != "" {
		s.link.Orient(s.side)
	} else {
		s.link.Orient(s.side.Other())
	}
	switch {
	case head.Method == http.MethodConnect:
		tier.tunnel, s.link.Layers[stream.Proxy] = true, "HTTP CONNECT"
	case head.WebSocket && head.Method != "", head.Status == http.StatusSwitchingProtocols:
		if strings.HasPrefix(head.Target, "/ws/chat") {
			s.chatPath = true
		}
		if s.link.Host == "" {
			s.link.Host = head.Host
		}
		s.link.Opening = true
		s.handOver(overWebSocket)
	case head.Status == http.StatusProxyAuthRequired, head.Status == http.StatusOK && (tier.tunnel || !head.Content):
		// A proxy's answer. The request may not have been captured.
	default:
		s.foreign = true
	}
}

// identify looks for a protocol at the start of p. It returns how many bytes to pass over.
func (s *sniffer) identify(p []byte) int {
	tier := &s.tiers[s.depth]
	width := lengthWidth(p, s.midstream)
	switch {
	case !s.messages && tlsstream.Begins(p):
		s.handOver(overTLS)
	case s.messages && wabinary.Begins(p) && s.isNode(p):
		s.handOver(bareNodes)
	case width > 0:
		tier.width = width
		s.handOver(framed)
	case beginsXML(p, s.midstream):
		s.handOver(xmlText)
	case len(p) < sniffLength, len(p) < 4*sniffLength && !s.midstream && mayBeginXML(p):
		return stream.NeedMore
	case tier.protocol != unknown && (s.midstream || tier.protocol == framed):
		s.handOver(tier.protocol)
		if s.midstream {
			s.next.Lost()
		}
	case !s.messages && s.midstream && websocket.Frames(p):
		s.handOver(overWebSocket)
	case s.midstream && wholeFrames(p), s.isWhatsApp && !s.midstream && p[0] == 0:
		tier.width = frameLengthWidth
		s.handOver(framed)
	case s.midstream && holdsStanza(p):
		s.handOver(xmlText)
		s.next.Lost()
	default:
		s.stray()
		return len(p)
	}
	return 0
}

func (s *sniffer) stray() {
	s.strays++
	s.link.Gap(s.side, "some bytes are in no known format")
	if !s.isWhatsApp && (s.strays >= maxMidstreamWrites || s.strays >= maxStrayWrites && !s.midstream) {
		s.foreign = true
	}
}

func (s *sniffer) handOver(found protocol) {
	tier := &s.tiers[s.depth]
	tier.protocol = found
	inner := &sniffer{stack: s.stack, side: s.side, depth: s.depth + 1, messages: found == overWebSocket}
	switch {
	case found == framed:
		s.next = newFrames(s.stack, s.side, tier.width)
	case found == bareNodes:
		s.next = nodes{s.stack, s.side}
	case found == xmlText:
		s.next = &xmlStream{stack: s.stack, side: s.side}
	case s.depth == maxDepth:
		s.next, s.foreign = nodes{s.stack, s.side}, true
	case found == overWebSocket:
		inner.midstream = s.midstream
		s.next = websocket.NewReader(&s.link, s.side, &s.shared.inflater, inner)
	default:
		if tier.tls == nil {
			tier.tls = tlsstream.NewSession(&s.link)
		}
		s.next = tier.tls.NewReader(s.side, inner)
	}
}

// isSignallingHost tells WhatsApp's chat servers from its servers of media and web pages.
func isSignallingHost(host string) bool {
	if !strings.Contains(host, "whatsapp") || strings.Contains(host, ".cdn.") || strings.Contains(host, ".fna.") {
		return false
	}
	label, _, _ := strings.Cut(host, ".")
	switch strings.TrimRight(label, "0123456789") {
	case "web", "w", "g", "g-fallback", "e", "c", "s", "chat", "whatsapp":
		return true
	}
	return !strings.HasSuffix(host, ".whatsapp.net") && !strings.HasSuffix(host, ".whatsapp.com")
}
