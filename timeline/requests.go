package timeline

import (
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/timeline/internal/stepname"
)

// StepKeyFrameRequest is the name of a step that asks for a key frame.
const StepKeyFrameRequest = stepname.KeyFrameRequest

const (
	// requestLull parts one run of requests for a key frame from the next.
	requestLull = 3 * time.Second
	// maxRequestSteps bounds the runs of one stream. The last takes all the rest.
	maxRequestSteps = 8
)

// requestSteps has a step for each run of requests for a stream's key frames.
func (t *Timeline) requestSteps(stream *correlate.Stream) (steps []Step) {
	dir := stream.Dir.Reverse()
	for _, request := range stream.Requests {
		if n := len(steps); n == maxRequestSteps || n > 0 && request.Time.Sub(steps[n-1].Until.Time) < requestLull {
			steps[n-1].Count, steps[n-1].Until = steps[n-1].Count+1, request.Mark
			continue
		}
		step := fold("rtcp", stepname.KeyFrameRequest, dir, t.mediaLane(dir), correlate.Tally{Count: 1, First: request.Mark, Last: request.Mark}, "wants a key frame")
		if step.Answer = request.Answer; step.Answer.IsZero() && request.Hole.IsZero() && stream.Codec() == "h264" {
			step.Detail += ", gets none"
		}
		steps = append(steps, step)
	}
	return steps
}
