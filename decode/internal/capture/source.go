package capture

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/capfile"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/network"
)

// maxNotes is how many notes of one sort a file gets.
const maxNotes = 10

// A source is one capture file.
type source struct {
	decoder *Decoder
	name    string
	file    *file
	// number counts the files of a trace from 0. The first describes the TCP of all.
	number   int
	finished bool

	frames                           int
	datagrams, callDatagrams, others int
	encrypted                        encrypted
	notedDepth                       bool
	unknownLinks                     []capfile.LinkType
	skipped, keyProblems             int
}

func (s *source) Next() (at time.Time, err error) {
	d := s.decoder
	if s.frames == aheadAfter && d.aheadUntil != nil && len(d.sources) == 1 {
		startReadAhead(d.aheadUntil, d.aheadBy, s.file)
	}
	if d.ahead != nil {
		at, err = d.ahead.nextFrame(s)
	} else if err = s.file.next(); err == nil {
		at = s.file.now
	}
	if err == nil {
		s.frames++
	}
	return at, err
}

func (s *source) Decode() {
	if d := s.decoder; d.ahead != nil {
		d.ahead.play(s)
	} else {
		s.file.decode()
	}
}

// Run implements event.Runner.
func (s *source) Run(second int64) (frames int, latest time.Time) {
	if d := s.decoder; d.ahead != nil {
		frames, latest = d.ahead.playSecond(s, second)
		s.frames += frames
	}
	return frames, latest
}

func (s *source) deliver(p *network.Packet, now time.Time, frame int) {
	d := s.decoder
	at := event.Location{Input: s.name, Frame: frame}
	d.advance(now)
	if p.TCP {
		d.feedTCP(p, now, at)
		return
	}
	if d.udp.Datagram(p, at) {
		s.callDatagrams++
	} else if tunnel := p.EncryptedTunnel(); tunnel != "" {
		s.encrypted[tunnel]++
		return
	}
	s.datagrams++
}

// passOver counts a frame that holds neither UDP nor TCP.
func (s *source) passOver(content network.Content, linkType capfile.LinkType, at event.Location) {
	switch content {
	case network.UnknownLink:
		s.noteLink(linkType, at)
	case network.TooDeep:
		s.noteDepth(at)
	case network.ESP:
		s.encrypted[ipsec]++
	case network.ProtectedWiFi:
		s.encrypted[protectedWiFi]++
	default:
		s.others++
	}
}

func (s *source) Finish() {
	if s.finished {
		return
	}
	s.file.ended, s.finished = true, true
	if s.file.snapped > 0 && !s.decoder.notedSnap {
		s.decoder.notedSnap = true
		s.decoder.sink.Note(event.Note{Kind: event.Advice, At: event.Location{Input: s.name}, Text: fmt.Sprintf(
			"a snap length of %d bytes cut %s, which cannot be decrypted or verified; capture with -s 0", s.file.snapLength, event.Count(s.file.snapped, "frame"))})
	}
	if s.skipped > maxNotes {
		s.noteDamage(fmt.Sprintf("%d more blocks are skipped", s.skipped-maxNotes))
	}
	if s.keyProblems > maxNotes {
		s.noteDamage(fmt.Sprintf("%d more problems with embedded keys are not listed", s.keyProblems-maxNotes))
	}
	s.decoder.finishSource()
}

func (s *source) Describe() event.Input {
	input := event.Input{Kind: "capture", Format: s.file.reader.Format(), Frames: s.frames}
	if s.number == 0 {
		input.Holds = slices.Clone(s.decoder.tcp.Holds())
	}
	if s.datagrams > 0 {
		share := "none"
		if s.callDatagrams > 0 {
			share = fmt.Sprint(s.callDatagrams)
		}
		input.Holds = append(input.Holds, fmt.Sprintf("%s, %s of a WhatsApp call", event.Count(s.datagrams, "UDP datagram"), share))
	}
	input.Holds = append(input.Holds, s.encrypted.phrases()...)
	if s.others > 0 {
		input.Holds = append(input.Holds, event.Count(s.others, "frame")+" with no TCP segment or whole UDP datagram")
	}
	return input
}

func (s *source) readSecrets(keyLog []byte) {
	s.decoder.keys.Read(bytes.NewReader(keyLog), event.Location{Input: s.name}, func(note event.Note) {
		if s.keyProblems++; s.keyProblems <= maxNotes {
			s.decoder.sink.Note(note)
		}
	})
}

func (s *source) noteSkip(reason string) {
	if s.skipped++; s.skipped <= maxNotes {
		s.noteDamage(reason)
	}
}

func (s *source) noteDamage(text string) {
	s.decoder.sink.Note(event.Note{Kind: event.Damage, At: event.Location{Input: s.name}, Text: text})
}

func (s *source) noteDepth(at event.Location) {
	if !s.notedDepth {
		s.notedDepth = true
		s.decoder.sink.Note(event.Note{Kind: event.Damage, At: at, Text: fmt.Sprintf(
			"packets inside more than the limit of %d tunnels are skipped", network.MaxTunnels)})
	}
}

func (s *source) noteLink(linkType capfile.LinkType, at event.Location) {
	if len(s.unknownLinks) == maxNotes || slices.Contains(s.unknownLinks, linkType) {
		return
	}
	s.unknownLinks = append(s.unknownLinks, linkType)
	s.decoder.sink.Note(event.Note{Kind: event.Advice, At: at, Text: fmt.Sprintf(
		"frames of link type %d cannot be read and are skipped; capture on an Ethernet, loopback or \"any\" interface", linkType)})
}
