package correlate

import "github.com/calltrace/calltrace/decode"

// trackLull takes every packet of the call.
func (m *Media) trackLull(ev *decode.Event) {
	if between(m.latest.Time, ev.Time).Abs() >= notablePause && !m.latest.IsZero() && len(m.Lulls) < maxPauses {
		m.Lulls = append(m.Lulls, Pause{From: m.latest, To: Mark{ev.Time, ev.At}})
	}
	m.latest.Time, m.latest.At = ev.Time, ev.At
}
