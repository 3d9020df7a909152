package hook

import (
	"crypto/sha256"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"regexp"
	"strconv"
	"strings"
)

// A patch puts one statement at the start of one function. It finds the function by name, so it
// outlives most changes to a library.
type patch struct {
	packages string // a pattern, which admits forks and major versions
	function string // Name, or Type.Name
	// statement has $0 for the receiver, and $1 and so on for the parameters.
	statement string
	// gives is what a recording lacks without the patch.
	gives Secret
	// declarations are added to the package even if the statement cannot be.
	declarations, imports string
}

var patches = []patch{
	{
		packages: `crypto/tls`, function: "Config.writeKeyLog", gives: TLS,
		statement:    `calltraceKey("%s %x %x", $1, $2, $3)`,
		declarations: writer, imports: `"fmt"; "os"; "time"`,
	},
	{
		packages: `.*/pion/dtls/v\d+`, function: "handshakeConfig.writeKeyLog", gives: DataChannel,
		statement: `calltraceKey("%s %x %x", $1, $2, $3); calltraceNote("dtls %x", $2)`,
	},
	{
		packages: `.*whatsmeow/socket`, function: "NoiseHandshake.Finish", gives: Noise,
		statement: `if w, r, err := $0.extractAndExpand($0.salt, nil); err == nil { calltraceKey("WA_NOISE_KEYS %064x %x %x", 0, w, r) }`,
	},
	{
		// Every client derives a 4-byte SSRC from the call-id, and 46 bytes for SRTP from the call key.
		packages: `crypto/hkdf`, function: "Key", gives: CallKey,
		statement: `if $5 == 4 { calltraceNote("call %x", $2) } else if $5 == 46 { calltraceNote("callkey %x", $2) }`,
	},
}

// glue is added to each patched package. A package can import only what it already does, so all share
// one variable by its linker name, and crypto/tls, which imports os, fills it in.
const glue = `
//go:linkname calltrace calltrace.hooks
var calltrace struct {
	key, note func(format string, values ...interface{})
	early     []string
}

func calltraceKey(format string, values ...interface{}) {
	if calltrace.key != nil {
		calltrace.key(format, values...)
	}
}

func calltraceNote(format string, values ...interface{}) {
	if calltrace.note != nil {
		calltrace.note(format, values...)
	}
}
`

const writer = `
func init() {
	keyLog, notes := os.Getenv("` + keyLogVariable + `"), os.Getenv("` + notesVariable + `")
	if keyLog == "" {
		return
	}
	add := func(path, line string) {
		if file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0); err == nil {
			file.WriteString(line + "\n")
			file.Close()
		}
	}
	calltrace.key = func(format string, values ...interface{}) { add(keyLog, fmt.Sprintf(format, values...)) }
	calltrace.note = func(format string, values ...interface{}) {
		add(notes, fmt.Sprintf("%d %d %s", time.Now().UnixMicro(), os.Getpid(), fmt.Sprintf(format, values...)))
	}
	for _, note := range append(calltrace.early, "hooked") {
		calltrace.note("%s", note)
	}
}
`

// confession has the program tell of a patch that failed. The compiler could not: a cached package is not compiled again.
const confession = `
func init() {
	note := %q
	calltrace.early = append(calltrace.early, note)
	calltraceNote("%%s", note)
}
`

// edition changes with the patches, and keeps their objects apart from all others in the build cache.
func edition() string {
	return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, patches, glue, confession)))
}

func patchFor(importPath string) (patch, bool) {
	for _, p := range patches {
		if regexp.MustCompile("^" + p.packages + "$").MatchString(importPath) {
			return p, true
		}
	}
	return patch{}, false
}

// addition is the file that joins the package. A failure, unless empty, is why the statement is left out.
func (p patch) addition(packageName, failure string) []byte {
	text := fmt.Appendf(nil, "//line calltrace.go:1\npackage %s\nimport (_ \"unsafe\"; %s)\n%s%s", packageName, p.imports, glue, p.declarations)
	if failure != "" {
		text = fmt.Appendf(text, confession, fmt.Sprintf("missing %s %s", p.gives, failure))
	}
	return text
}

// apply returns the source with the statement in it, or nil if the file lacks the function. No line moves.
func (p patch) apply(path string, source []byte) (packageName string, patched []byte) {
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, path, source, parser.SkipObjectResolution)
	if err != nil {
		return "", nil // the compiler will say why
	}
	for _, declaration := range file.Decls {
		if function, ok := declaration.(*ast.FuncDecl); ok && function.Body != nil && nameOf(function) == p.function {
			at := positions.File(function.Pos()).Offset(function.Body.Lbrace) + 1
			statement := placeholders(function).Replace(p.statement)
			return file.Name.Name, fmt.Appendf(nil, "//line %s:1\n%s %s; %s", path, source[:at], statement, source[at:])
		}
	}
	return file.Name.Name, nil
}

func nameOf(function *ast.FuncDecl) string {
	if function.Recv == nil || len(function.Recv.List) == 0 {
		return function.Name.Name
	}
	receiver := function.Recv.List[0].Type
	if pointer, ok := receiver.(*ast.StarExpr); ok {
		receiver = pointer.X
	}
	return fmt.Sprint(receiver, ".", function.Name.Name)
}

func placeholders(function *ast.FuncDecl) *strings.Replacer {
	var pairs []string
	number := func(fields *ast.FieldList, n int) {
		for _, field := range fields.List {
			for _, name := range field.Names {
				pairs, n = append(pairs, "$"+strconv.Itoa(n), name.Name), n+1
			}
		}
	}
	if function.Recv != nil {
		number(function.Recv, 0)
	}
	number(function.Type.Params, 1)
	return strings.NewReplacer(pairs...)
}
