// Package html draws reports and diffs as one page that needs no other file and no network.
//
// Everything is laid out here, and the page's script only shows, hides and highlights. Each call is
// written inside a <noscript> element. A browser that runs scripts keeps that as plain text until
// the call is opened, which is why a thousand calls load quickly; one that does not shows it as it is.
package html

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"io"
	"io/fs"
	"regexp"
	"strings"
	"sync"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

//go:embed assets
var assets embed.FS

// bundle joins the assets that match a pattern, in order of name.
func bundle(pattern string) string {
	var joined strings.Builder
	// The files are embedded and the pattern is ours, so neither call can fail.
	names, _ := fs.Glob(assets, "assets/"+pattern)
	for _, name := range names {
		data, _ := assets.ReadFile(name)
		joined.Write(data)
	}
	// A browser hashes the text after it has dropped the carriage returns of a Windows checkout.
	return strings.ReplaceAll(joined.String(), "\r", "")
}

var templates = sync.OnceValue(func() *template.Template {
	// The line breaks and indentation of the templates are for their reader alone.
	source := regexp.MustCompile(`\n\s*`).ReplaceAllString(bundle("*.html"), "")
	return template.Must(template.New("").Funcs(template.FuncMap{
		"count": timeline.Count, "offset": model.Offset, "join": strings.Join, "sign": sign, "tone": tone, "changeTone": changeTone, "words": words,
	}).Parse(source))
})

// draw writes one template. The template escapes markup, and draw whatever is invisible or would
// reorder the text around it, so that no field can be forgotten.
func draw[T any](w io.Writer, name string, view T) error {
	var raw bytes.Buffer
	if err := templates().ExecuteTemplate(&raw, name, view); err != nil {
		return err
	}
	lines := strings.Split(raw.String(), "\n")
	for i, line := range lines {
		lines[i] = model.Printable(line)
	}
	_, err := io.WriteString(w, strings.Join(lines, "\n")+"\n")
	return err
}

// A shell is what a report and a diff have in common.
type shell struct {
	Title  string
	Policy string
	Style  template.CSS
	Script template.JS
}

// newShell has a policy that lets the page use its own style and script, and nothing else.
func newShell(title string) shell {
	style, script := bundle("*.css"), "\"use strict\";\n"+bundle("*.js")
	policy := "default-src 'none'; base-uri 'none'; form-action 'none'; style-src " + digest(style) + "; script-src " + digest(script)
	return shell{title, policy, template.CSS(style), template.JS(script)}
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// sign tells severities apart without colour.
func sign(severity string) string {
	switch severity {
	case "fine":
		return "✔"
	case "error":
		return "✖"
	case "warning":
		return "▲"
	}
	return "●"
}

func words(identifier string) string { return strings.ReplaceAll(identifier, "_", " ") }

// clip shortens text that cannot wrap.
func clip(text string, length int) string {
	if runes := []rune(model.Printable(text)); len(runes) > length {
		return string(runes[:length-1]) + "…"
	}
	return text
}
