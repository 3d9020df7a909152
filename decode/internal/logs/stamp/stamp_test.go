package stamp_test

import (
	"testing"
	"time"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

func TestField(t *testing.T) {
	moment := time.Date(2026, 12, 20, 13, 27, 53, 250e6, time.UTC)
	absolute := stamp.Stamp{Kind: stamp.Absolute, Since: time.Duration(moment.UnixNano())}
	timeOfDay := stamp.Stamp{Kind: stamp.TimeOfDay, Since: moment.Sub(moment.Truncate(24 * time.Hour))}
	west := moment.In(time.FixedZone("", -12600))
	for text, want := range map[string]stamp.Stamp{
		moment.Format(time.RFC3339Nano):              absolute,
		west.Format(time.RFC3339Nano):                absolute,
		west.Format("2006-01-02 15:04:05.000 -0700"): absolute,
		"1797773273250":                              absolute,
		"1797773273250.0":                            absolute,
		"1797773273.25":                              absolute,
		moment.Format("2006/01/02 15:04:05,000"):     {Kind: stamp.Local, Since: absolute.Since},
		moment.Format(time.StampMilli):               timeOfDay,
		"host 09:00:00 1:27:53.250 PM":               timeOfDay,
		"27:53.250":                                  {Kind: stamp.MinuteOfHour, Since: timeOfDay.Since - 13*time.Hour},
		"1:27PM":                                     {},
		"12345":                                      {},
		"127.0.0.1:8080":                             {},
	} {
		if got := stamp.Field([]byte(text)); got != want {
			t.Errorf("%s gives %+v, want %+v", text, got, want)
		}
	}
}
