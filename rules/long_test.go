package rules_test

import (
	"fmt"
	"testing"

	"github.com/calltrace/calltrace/rules"
)

// BenchmarkLongCall shows a rule that searches the call once for each stanza: ns/stanza then grows with the size.
func BenchmarkLongCall(b *testing.B) {
	for name, action := range map[string]string{"accept": ownAccept, "video": `<video $IN state="4"/>`} {
		for _, size := range []int{2000, 8000} {
			b.Run(fmt.Sprint(name, "/", size), func(b *testing.B) {
				var lines []string
				for i := range size / 2 {
					lines = append(lines,
						fmt.Sprintf(`%d.0 out <call id="s%[1]d" to="200:9@lid">%s</call>`, 5+i, action),
						fmt.Sprintf(`%d.5 in <call from="200@lid" id="r%[1]d" t="T"><mute_v2 $IN/></call>`, 5+i))
				}
				call := answered.without("9.000", "9.001").plus(lines...).timelines(b)[0]
				for b.Loop() {
					rules.Check(call, rules.Options{})
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*size), "ns/stanza")
			})
		}
	}
}
