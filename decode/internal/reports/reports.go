// Package reports reads a decrypted RTCP compound: report blocks, and requests for key frames.
// pion reads the parts. Its reader of compounds allocates, and refuses two things that WhatsApp
// does: a flag inside the count, and private bytes after each block.
package reports

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtcp"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	// countBits leaves out the bit that video streams set in every packet.
	countBits = 0x0f

	senderSize     = 8
	senderInfoSize = 20
	blockSize      = 24
	feedbackSize   = 12
	firRowSize     = 8
)

// Read adds to content what a compound holds, as far as it is well formed.
func Read(compound []byte, content *event.Content) {
	var header rtcp.Header
	for header.Unmarshal(compound) == nil {
		size := 4 * (int(header.Length) + 1)
		if size > len(compound) {
			return
		}
		packet, count := compound[:size], header.Count&countBits
		compound = compound[size:]
		switch {
		case header.Type == rtcp.TypeSenderReport && size >= senderSize+senderInfoSize:
			content.SenderTime = binary.BigEndian.Uint32(packet[senderSize+2:])
			readBlocks(packet[senderSize+senderInfoSize:], int(count), content)
		case header.Type == rtcp.TypeReceiverReport && size >= senderSize:
			readBlocks(packet[senderSize:], int(count), content)
		case header.Type != rtcp.TypePayloadSpecificFeedback || size < feedbackSize:
		case count == rtcp.FormatPLI:
			content.KeyFrameRequests = append(content.KeyFrameRequests, binary.BigEndian.Uint32(packet[senderSize:]))
		case count == rtcp.FormatFIR:
			for rows := packet[feedbackSize:]; len(rows) >= firRowSize; rows = rows[firRowSize:] {
				content.KeyFrameRequests = append(content.KeyFrameRequests, binary.BigEndian.Uint32(rows))
			}
		}
	}
}

func readBlocks(space []byte, count int, content *event.Content) {
	if count == 0 || len(space) < count*blockSize {
		return
	}
	for i := range count {
		var block rtcp.ReceptionReport
		_ = block.Unmarshal(space[i*(len(space)/count):]) // it fails only on too few bytes
		content.Blocks = append(content.Blocks, event.ReportBlock{
			SSRC: block.SSRC, Lost: int(int32(block.TotalLost<<8) >> 8), Highest: block.LastSequenceNumber, Jitter: block.Jitter,
			Echo: block.LastSenderReport, Delay: time.Duration(block.Delay) * time.Second >> 16,
		})
	}
}
