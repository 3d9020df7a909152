package fields

import (
	"github.com/pion/dtls/v3/pkg/protocol/alert"

	"github.com/calltrace/calltrace/decode/internal/event"
)

var dtlsSteps = map[event.DTLSStep]string{
	event.Sealed: "encrypted data", event.ClientHello: "ClientHello", event.Handshake: "handshake",
	event.Finished: "Finished", event.Alert: "alert", event.Resent: "SCTP data sent again",
}

// dtlsStep names a record, and an alert's reason where that could be decrypted.
func dtlsStep(p *event.Packet) string {
	const alertSize = 2
	if p.DTLS.Step == event.Alert && len(p.Data) == alertSize {
		return "alert: " + alert.Description(p.Data[1]).String()
	}
	return dtlsSteps[p.DTLS.Step]
}
