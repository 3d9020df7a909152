package logs_test

import (
	"strings"
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs"
)

func TestDatesAndZones(t *testing.T) {
	const recv, send = " [Client/Recv DEBUG] ", " [Client/Send DEBUG] "
	offline := strings.Replace(offer, `t="1797730073"`, `offline="1" t="1797000000"`, 1)
	for _, c := range []struct {
		name, text string
		opts       logs.Options
		last, note string
	}{
		{name: "east", text: "06:57:53.400" + recv + offer, last: "2026-12-20 01:27:53.400", note: "2026-12-20 in UTC+05:30"},
		{name: "west, skewed", text: "17:28:10.400" + recv + offer, last: "2026-12-20 01:28:10.400", note: "2026-12-19 in UTC-08:00"},
		{name: "past midnight", text: "23:59:59.000" + recv + offer + "\n00:00:01.500" + send + ack, last: "2026-12-20 01:27:55.500"},
		{name: "no zone", text: "23:50:00.000" + recv + offer, last: "2026-12-20 01:27:53.000", note: "fits no time zone"},
		{name: "past the hour", text: "27:53.100 pid=1 [DEBUG] " + offer + "\n59:59.000 pid=1 [DEBUG] " + ack + "\n00:02.000 pid=1 [DEBUG] " + ack,
			last: "2026-12-20 02:00:02.000", note: "only minutes and seconds"},
		{name: "offline is not now", text: "01:27:50.000" + recv + offline + "\n01:27:53.000" + recv + offer, last: "2026-12-20 01:27:53.000"},
		{name: "ping reply", text: "02:27:53.000" + recv + `<iq id="1" t="1797730073"/>`, last: "2026-12-20 01:27:53.000", note: "UTC+01:00"},
		{name: "a run days later", text: strings.Repeat("01:27:53.000"+recv+offer+"\n", 9) + "01:27:53.000" + recv + `<success t="1797989273"/>`,
			last: "2026-12-23 01:27:53.000"},
		{name: "given zone and offset", text: "03:20:00.000" + recv + offer,
			opts: logs.Options{Zone: time.FixedZone("", 7200), Offset: time.Second}, last: "2026-12-20 01:20:01.000"},
		{name: "near a capture", text: "12:00:04.000" + send + ack,
			opts: logs.Options{Near: time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)}, last: "2026-03-01 10:00:04.000", note: "rest of the trace"},
		{name: "nothing to go by", text: "12:00:04.000" + send + ack, last: "2000-01-01 12:00:04.000", note: "no stanza gives"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := readWith(t, c.opts, c.text)
			equal(t, "time", clock(r.events[len(r.events)-1]), c.last)
			includes(t, r.noted(event.Assumption), c.note)
			equal(t, "assumptions", strings.Count(r.noted(event.Assumption), "--log-offset"), 1)
		})
	}
}
