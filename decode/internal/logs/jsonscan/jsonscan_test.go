package jsonscan_test

import (
	"encoding/json"
	"testing"
	"unicode/utf8"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
)

func TestMembers(t *testing.T) {
	fields, closed := jsonscan.Value(`{"a":"1", "b": {"c":[1,"]"],"d":7} ,"a":"x\\","e":"cut \" he`).Members(nil)
	if closed || fields.Get("a").Text() != `x\` || fields.Get("b").Get("d").Int() != 7 || fields.Get("e").Text() != `cut " he` || fields.Has("f") {
		t.Errorf("got %q, closed %t", fields, closed)
	}
}

func FuzzAgreesWithEncodingJSON(f *testing.F) {
	f.Add(`{"a":["\ud83d\ude00\x41`)
	f.Add("<a b=\"\\\">\n\U0001f600")
	f.Fuzz(func(t *testing.T, text string) {
		loose, _ := jsonscan.Value(text).Members(nil)
		loose.At(0).Text()
		if !utf8.ValidString(text) {
			return
		}
		encoded, _ := json.Marshal(map[string][]string{"list": {text, "next"}})
		items, closed := jsonscan.Value(encoded).Get("list").Members(nil)
		if !closed || items.At(0).Text() != text || !items.At(1).Is("next") {
			t.Errorf("%s gives %q", encoded, items)
		}
	})
}
