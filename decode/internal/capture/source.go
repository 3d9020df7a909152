package capture

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/capfile"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/network"
	"github.com/calltrace/calltrace/decode/internal/vantage"
)

// maxNotes is how many notes of one sort a file gets.
const maxNotes = 10

// A source is one capture file.
type source struct {
	decoder *Decoder
	name    string
	reader  *capfile.Reader
	// number counts the files of a trace from 0. The first describes the TCP of all.
	number          int
	ended, finished bool

	frame *capfile.Frame
	// now is the time of the last frame that had one.
	now    time.Time
	origin vantage.Origin

	datagrams, callDatagrams, others int
	encrypted                        encrypted
	notedDepth                       bool
	unknownLinks                     []capfile.LinkType
	skipped, keyProblems             int
	// snapped counts the frames that the snap length cut, and snapLength is the most that is left of one.
	snapped, snapLength int
}

func (s *source) Next() (time.Time, error) {
	var err error
	if s.frame, err = s.reader.Next(); err != nil {
		s.ended = true
	} else if !s.frame.Time.IsZero() {
		s.now = s.frame.Time
	}
	if s.decoder.stage.Holding() {
		s.decoder.release()
	}
	if err != nil {
		return time.Time{}, err
	}
	return s.now, nil
}

func (s *source) Decode() {
	d := s.decoder
	if kept := len(s.frame.Data); kept < s.frame.Length {
		s.snapped, s.snapLength = s.snapped+1, max(s.snapLength, kept)
	}
	d.stage.Several = len(d.sources) > 1 || s.reader.Interfaces() > 1
	s.origin.Time, s.origin.File, s.origin.Interface, s.origin.Frame = s.now, s.number, s.frame.Interface, s.frame.Number
	s.take(d.network.Decode(s.frame))
	for d.network.More() {
		s.take(d.network.Next())
	}
}

func (s *source) take(content network.Content) {
	d := s.decoder
	if content == network.UDP || content == network.TCP {
		d.stage.Add(&d.network.Packet, &s.origin)
		return
	}
	if !d.stage.Holding() {
		d.advance(s.now)
	}
	switch at := (event.Location{Input: s.name, Frame: s.frame.Number}); content {
	case network.UnknownLink:
		s.noteLink(at)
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
	s.ended, s.finished = true, true
	if s.snapped > 0 && !s.decoder.notedSnap {
		s.decoder.notedSnap = true
		s.decoder.sink.Note(event.Note{Kind: event.Advice, At: event.Location{Input: s.name}, Text: fmt.Sprintf(
			"a snap length of %d bytes cut %s, which cannot be decrypted or verified; capture with -s 0", s.snapLength, event.Count(s.snapped, "frame"))})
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
	input := event.Input{Kind: "capture", Format: s.reader.Format(), Frames: s.reader.Frames()}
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

func (s *source) noteLink(at event.Location) {
	linkType := s.frame.LinkType
	if len(s.unknownLinks) == maxNotes || slices.Contains(s.unknownLinks, linkType) {
		return
	}
	s.unknownLinks = append(s.unknownLinks, linkType)
	s.decoder.sink.Note(event.Note{Kind: event.Advice, At: at, Text: fmt.Sprintf(
		"frames of link type %d cannot be read and are skipped; capture on an Ethernet, loopback or \"any\" interface", linkType)})
}
