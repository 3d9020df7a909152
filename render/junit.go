package render

import (
	"bufio"
	"fmt"
	"io"

	"github.com/calltrace/calltrace/render/internal/junit"
	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/text"
)

type junitFormat struct {
	w             *bufio.Writer
	cases         spool[junit.Case]
	failOnWarning bool
}

func startJUnit(w io.Writer, opts Options) format {
	return &junitFormat{w: bufio.NewWriter(w), failOnWarning: opts.FailOnWarning}
}

func (*junitFormat) depth() model.Depth { return model.Ladder }

// call names a case without its call-id, so that CI knows it for the same test on the next run.
func (f *junitFormat) call(call *model.Call) error {
	c := junit.CaseOf(call.Kind(), call.Findings, f.failOnWarning)
	if d := call.Diagnosis; d != nil {
		c.Failure, c.Message = d.Rule, d.Summary
	}
	return f.cases.add(call.Order, c, []byte(c.Body(func(p *text.Page) {
		p.Line(p.Paint(text.Plain, text.Title(call)))
		if call.Paired != nil {
			p.Both(&call.Both)
			p.Line()
		}
		p.Call(call, false)
	})))
}

func (f *junitFormat) finish(report *model.Report, _ []string) error {
	const class = "calltrace.analyze"
	cases := f.cases.summaries()
	outside := junit.CaseOf("outside any call", report.Findings, f.failOnWarning)
	if len(report.Findings) > 0 {
		cases = append(cases, outside)
	}
	failures := 0
	for _, c := range cases {
		if c.Failure != "" {
			failures++
		}
	}
	// Errors of the writer are left for its Flush to report.
	_, _ = f.w.WriteString(junit.Open("calltrace analyze", len(cases), failures))
	err := f.cases.drain(f.w, func(i int, c junit.Case) {
		_, _ = f.w.WriteString(junit.Start(class, fmt.Sprint(i+1, " ", c.Name)))
	})
	if err != nil {
		return err
	}
	if len(report.Findings) > 0 {
		_, _ = f.w.WriteString(junit.Start(class, outside.Name) + outside.Body(func(p *text.Page) { p.Findings(report.Findings, nil) }))
	}
	_, _ = f.w.WriteString(junit.Output(report.Notes) + junit.Close)
	return f.w.Flush()
}
