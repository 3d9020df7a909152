package literal_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/decode/internal/logs/literal"
)

func brief(v *literal.Value) string {
	text := v.Text
	if v.Key != "" {
		text = v.Key + "=" + text
	}
	if v.IsGroup {
		var items []string
		for _, item := range v.Items {
			items = append(items, brief(item))
		}
		text += "(" + strings.Join(items, "|") + ")"
	}
	if v.Cut {
		text += "!"
	}
	return text
}

func TestParse(t *testing.T) {
	type inner struct{ A, B string }
	value := struct {
		In   inner
		Map  map[string]int
		List []byte
	}{inner{"", "x y"}, map[string]int{"a-b": 1, "c": 2}, []byte{1, 2}}
	asJSON, _ := json.MarshalIndent(value, "", " ")
	for text, want := range map[string]string{
		fmt.Sprintf("%+v", value):             "(In=(A=|B=x y)|Map=map(a-b=1|c=2)|List=(1 2))",
		string(asJSON):                        "(In=(A=|B=x y)|Map=(a-b=1|c=2)|List=AQI=)",
		`{ 'a-b': 'it\'s', c: "x" + "y", d }`: "(a-b=it's|c=xy|d)",
		`{ at: 2026-12-20T01:27:53.000Z }`:    "(at=2026-12-20T01:27:53.000Z)",
		`[Node[a=1:2@lid, b={c=-5}]]`:         "(Node(a=1:2@lid|b=(c=-5)))",
		`{"a"=>Some(1), b: Bytes(2) [1, 2]}`:  "(a=Some(1)|b=Bytes(2)(1|2))",
		`[1, ... 5 more items]`:               "(1)!",
		`{ a: 'xy'... 9 more characters }`:    "(a=xy!)!",
		`{"a":[{"b":"c`:                       "(a=((b=c!)!)!)!",
		`{a: 12`:                              "(a=12!)!",
	} {
		if got, consumed := literal.Parse([]byte(text)); brief(got) != want || consumed != len(text) {
			t.Errorf("%s gives %s after %d bytes, want %s", text, brief(got), consumed, want)
		}
	}
}

func TestDepth(t *testing.T) {
	for line, want := range map[string]int{`it's {`: 1, `a: '}', b: [ {`: 2, `"\"]" }]`: -2} {
		if got := literal.Depth([]byte(line)); got != want {
			t.Errorf("%s gives %d, want %d", line, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{a:"b" + 'c', D:E[f=>(1) [2]] ... G: H:\}`))
	f.Add([]byte(strings.Repeat("[", 100)))
	f.Fuzz(func(t *testing.T, text []byte) {
		literal.Depth(text)
		if _, consumed := literal.Parse(text); consumed > len(text) || consumed == 0 && len(text) > 0 {
			t.Errorf("took %d of %d bytes", consumed, len(text))
		}
	})
}
