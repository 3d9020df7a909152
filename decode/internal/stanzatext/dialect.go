// Package stanzatext parses stanzas that were printed or typed as XML-like text.
//
// A strict XML parser cannot do this job: most clients print display names and text content with
// no escaping, logs end in the middle of a stanza, and people type placeholders. Call Parse with
// the Dialect of the program that printed the text, or with Plain when it is not known.
package stanzatext

// An Encoding is the way that a printer writes an element's bytes.
// In each of them, a comment such as <!-- 192 bytes --> gives the length alone.
type Encoding uint8

// The encodings.
const (
	// Text is the bytes themselves.
	Text Encoding = iota
	// TextOrHex is text when the bytes are printable, and hex otherwise.
	TextOrHex
	// Hex is hex for all bytes. What is not hex is string content.
	Hex
	// Base64 is base64 for all bytes. What is not base64 is string content.
	Base64
	// Guessed is any of these, or a placeholder. The tag decides.
	Guessed
)

// A Dialect says how stanzas are written.
type Dialect struct {
	Content Encoding
	// Escaped is true when entities such as &amp; stand for characters.
	Escaped bool
	// Typed allows the notation of specifications and bug reports: unquoted values, attributes with
	// no value, remarks between elements, and an ellipsis for whatever is left out.
	Typed bool
}

// Plain is XML as people type it, or as a test server or tap sends it.
var Plain = Dialect{Content: Guessed, Escaped: true, Typed: true}
