// Package junit draws reports and diffs as JUnit XML, which CI systems show as test results.
// Each call or scenario is a test case, whose output is its text report.
package junit

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/text"
)

// Close ends what Open starts.
const Close = "  </testsuite>\n</testsuites>\n"

// Open starts a document with one suite.
func Open(suite string, tests, failures int) string {
	counts := fmt.Sprintf(`name="%s" tests="%d" failures="%d" errors="0"`, escape(suite), tests, failures)
	return xml.Header + "<testsuites " + counts + ">\n  <testsuite " + counts + ` skipped="0">` + "\n"
}

// A Case is one test. It fails if Failure, the kind of failure, is set.
type Case struct {
	Name             string
	Failure, Message string
}

// Start opens the case's element. It is apart from Body because a call is drawn before its number is known.
func Start(class, name string) string {
	return fmt.Sprintf(`    <testcase classname="%s" name="%s">`+"\n", escape(class), escape(name))
}

// Body writes the rest of a case, with the page that draw fills as its details.
func (c Case) Body(draw func(*text.Page)) string {
	var page text.Page
	draw(&page)
	if c.Failure == "" {
		return "      <system-out>" + block(page.String()) + "</system-out>\n    </testcase>\n"
	}
	return fmt.Sprintf(`      <failure type="%s" message="%s">%s</failure>`+"\n    </testcase>\n", escape(c.Failure), escape(c.Message), block(page.String()))
}

// Output is the element that holds a suite's own output, which follows its cases.
func Output(lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	return "    <system-out>" + block(strings.Join(lines, "\n")) + "</system-out>\n"
}

// markup also breaks up "[[", with which output tells Jenkins and GitLab to attach a file.
var markup = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;", "[[", "[ [ ")

// escape makes one line safe as an attribute or as text. What XML cannot hold is not printable either.
func escape(line string) string { return markup.Replace(model.Printable(line)) }

func block(lines string) string {
	var escaped strings.Builder
	for line := range strings.Lines(strings.TrimLeft(lines, "\n")) {
		escaped.WriteString(escape(strings.TrimSuffix(line, "\n")) + "\n")
	}
	return escaped.String()
}

// CaseOf fails on the first error among findings or, if there is none and warnings count, on the first warning.
func CaseOf(name string, findings []model.Finding, warnings bool) Case {
	worst := model.Worst(findings)
	for _, f := range findings {
		if f.Severity == worst && (worst == "error" || worst == "warning" && warnings) {
			return Case{name, f.Rule, f.Message}
		}
	}
	return Case{Name: name}
}

// Diff writes the comparison of two builds. A scenario fails if it regressed.
func Diff(w io.Writer, d *model.Diff) error {
	const suite = "calltrace diff"
	var cases strings.Builder
	tests, failures := 0, 0
	add := func(name, verdict, message string, draw func(*text.Page)) {
		var c Case
		if tests++; verdict == model.VerdictRegressed {
			c.Failure, c.Message = verdict, message
			failures++
		}
		cases.WriteString(Start("calltrace.diff", fmt.Sprint(tests, " ", name)) + c.Body(func(p *text.Page) {
			p.Line(verdict)
			draw(p)
		}))
	}
	for _, pair := range d.Pairs {
		add(pair.Title, pair.Verdict, regressions(pair.Changes), func(p *text.Page) { p.Pair(pair, false) })
	}
	for _, lone := range d.Unpaired {
		add(lone.Title+" (unpaired, only in "+lone.Side+")", lone.Verdict, lone.Text, func(p *text.Page) { p.Unpaired(lone) })
	}
	if len(d.Outside) > 0 {
		verdict, message := model.VerdictChanged, regressions(d.Outside)
		if message != "" {
			verdict = model.VerdictRegressed
		}
		add("outside any call", verdict, message, func(p *text.Page) { p.Changes(d.Outside) })
	}
	output := append(append([]string{d.Verdict + ": " + d.Summary}, d.Old.Notes...), d.New.Notes...)
	_, err := io.WriteString(w, Open(suite, tests, failures)+cases.String()+Output(output)+Close)
	return err
}

func regressions(changes []model.Change) string {
	var sentences []string
	for _, c := range changes {
		if c.Verdict == model.VerdictRegressed {
			sentences = append(sentences, strings.TrimSpace(c.Lead()+" "+c.Rule)+": "+c.Sentence())
		}
	}
	return strings.Join(sentences, " ")
}
