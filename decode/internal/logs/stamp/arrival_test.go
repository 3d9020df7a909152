package stamp

import (
	"testing"
	"time"
)

func TestArrivalsCompleteStamps(t *testing.T) {
	var arrivals Arrivals
	for _, c := range []struct{ name, own, arrived, want string }{
		{"another zone", "23:59:58.250", "2026-12-20T18:29:58.251Z", "2026-12-20T18:29:58.25Z"},
		{"past midnight", "00:00:01.500", "2026-12-20T18:30:01.502Z", "2026-12-20T18:30:01.5Z"},
		{"buffered", "00:00:02.500", "2026-12-20T18:50:00.000Z", "2026-12-20T18:30:02.5Z"},
		{"whole seconds", "00:21:00", "2026-12-20T18:51:00.750Z", "2026-12-20T18:51:00.75Z"},
		{"its own date", "2026-12-20T18:51:01.125Z", "2026-12-20T19:51:00.000Z", "2026-12-20T18:51:01.125Z"},
	} {
		got := arrivals.Complete(Last([]byte(c.own)), Last([]byte(c.arrived)))
		if text := time.Unix(0, int64(got.Since)).UTC().Format(time.RFC3339Nano); got.Kind != Absolute || text != c.want {
			t.Errorf("%s: got %s, want %s", c.name, text, c.want)
		}
	}
}
