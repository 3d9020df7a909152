// Package stun reads WhatsApp's dialect of STUN, with pion/stun wherever that accepts the message.
package stun

import (
	"encoding/binary"
	"strings"

	pion "github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// HeaderSize is the length of the type, length, magic cookie and transaction id.
const HeaderSize = 20

// maxErrorText is the longest reason phrase that RFC 8489 allows, in bytes.
const maxErrorText = 763

// IsMessage reports whether data starts with a whole STUN header.
func IsMessage(data []byte) bool { return pion.IsMessage(data) && data[0] < 0x40 }

// Type returns the type of a message that IsMessage accepts.
func Type(message []byte) uint16 { return binary.BigEndian.Uint16(message) }

// A Parser fills STUN headers from storage that it reuses. The zero value is ready.
type Parser struct {
	message   pion.Message
	attrs     []uint16
	announced []event.Announcement
	errorText string
}

// Parse fills the zeroed header from a message that IsMessage accepts.
// An attribute that the snap length cut is listed, but its value is not used.
func (p *Parser) Parse(message []byte, header *event.STUNHeader) {
	Decode(message, &p.message)
	header.Type, header.Transaction = Type(message), p.message.TransactionID
	p.attrs, p.announced = p.attrs[:0], p.announced[:0]
	for _, attr := range p.message.Attributes {
		p.attrs = append(p.attrs, uint16(attr.Type))
		if IsCut(attr) {
			break
		}
		switch attr.Type {
		case AttrToken, AttrOldToken:
			if header.Token == nil {
				header.Token = attr.Value
			}
		case pion.AttrErrorCode:
			p.parseError(header)
		case AttrStreams:
			p.announced = appendAnnouncements(p.announced, attr.Value)
		}
	}
	if len(p.attrs) > 0 {
		header.Attrs = p.attrs
	}
	if len(p.announced) > 0 {
		header.Announced = p.announced
	}
}

func (p *Parser) parseError(header *event.STUNHeader) {
	var attr pion.ErrorCodeAttribute
	if attr.GetFrom(&p.message) != nil {
		return
	}
	header.ErrorCode = int(attr.Code)
	text := attr.Reason[:min(len(attr.Reason), maxErrorText)]
	if p.errorText != string(text) { // a relay repeats one error, so this rarely allocates
		p.errorText = string(text)
	}
	header.ErrorText = strings.TrimRight(p.errorText, "\x00")
}
