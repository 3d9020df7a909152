package rules

import (
	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

func codecName(mlow bool) string {
	if mlow {
		return "MLow"
	}
	return "plain Opus"
}

func codecMismatch(p *pass) {
	var capable, configured *correlate.Stanza
	var byBit, bySetting bool
	for _, s := range p.sent {
		if mlow, known := decode.CapabilityMLow(s.Action.Child("capability")); known {
			capable, byBit = s, mlow
		}
		if mlow, known := decode.SettingsMLow(s.Action.Child("voip_settings")); known {
			configured, bySetting = s, mlow
		}
	}
	if capable == nil || configured == nil || byBit == bySetting {
		return
	}
	p.report(problem{
		severity: Warning, stanza: configured, label: "its settings say " + codecName(bySetting), context: because(capable, "its capability says "+codecName(byBit)),
		message: "this client's capability asks for " + codecName(byBit) + ", but its <voip_settings> select " + codecName(bySetting) +
			", so one side will decode noise or nothing",
	})
}
