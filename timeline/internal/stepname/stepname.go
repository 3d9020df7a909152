// Package stepname holds the names of steps that are no stanza, for the code that makes steps and
// the code that tells them apart. Saved reports hold these names, so none may change.
package stepname

// The names.
const (
	Gap          = "gap"
	Disconnect   = "disconnect"
	Allocate     = "allocate"
	Binding      = "binding"
	ConsentCheck = "consent check"
	Direct       = "direct"
	Media        = "media"
	MediaResumes = "media resumes"
	// KeyFrameRequest is short, to fit an arrow with its count.
	KeyFrameRequest = "PLI/FIR"
)
