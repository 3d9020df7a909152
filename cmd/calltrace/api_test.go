package main

import (
	"go/ast"
	"go/doc"
	"go/format"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// alias matches an exported alias of an internal type, with the comment above it.
var alias = regexp.MustCompile(`(?m)^(?://.*\n)*type ([A-Z]\w*) = (\w+)\.(\w+)$`)

// go doc does not look behind an alias, so the comment of each holds the declaration that it stands for.
func TestAliasesShowTheirFields(t *testing.T) {
	for _, public := range []string{"decode", "correlate", "timeline", "rules", "render"} {
		folder := filepath.Join("..", "..", public)
		files, _ := filepath.Glob(filepath.Join(folder, "*.go"))
		for _, file := range files {
			source, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			want, err := format.Source(alias.ReplaceAllFunc(source, func(found []byte) []byte {
				parts := alias.FindStringSubmatch(string(found))
				comment := describeType(t, filepath.Join(folder, "internal", parts[2]), parts[3], parts[1])
				return []byte(comment + "type " + parts[1] + " = " + parts[2] + "." + parts[3])
			}))
			switch {
			case err != nil:
				t.Fatal(err)
			case !alias.Match(source) || string(want) == string(source):
			case !*update:
				t.Errorf("%s: the comments of its aliases are out of date; run: go test ./cmd/calltrace -run Aliases -update", file)
			case os.WriteFile(file, want, 0o644) != nil:
				t.Errorf("%s cannot be written", file)
			}
		}
	}
}

// describeType writes a type's comment under its public name, with its exported fields and methods.
func describeType(t *testing.T, folder, name, publicName string) string {
	t.Helper()
	positions := token.NewFileSet()
	paths, _ := filepath.Glob(filepath.Join(folder, "*.go"))
	var files []*ast.File
	for _, path := range paths {
		file, err := parser.ParseFile(positions, path, nil, parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	pkg, err := doc.NewFromFiles(positions, files, folder)
	if err != nil {
		t.Fatal(err)
	}
	var text, code strings.Builder
	for _, declared := range pkg.Types {
		if declared.Name != name {
			continue
		}
		text.WriteString(strings.Replace(declared.Doc, name, publicName, 1))
		switch body := declared.Decl.Specs[0].(*ast.TypeSpec).Type; body.(type) {
		case *ast.StructType, *ast.InterfaceType:
			_ = format.Node(&code, positions, body) // a Builder takes everything
			code.WriteString("\n")
		}
		for _, method := range declared.Methods {
			code.WriteString("\n// " + pkg.Synopsis(method.Doc) + "\n")
			method.Decl.Recv = nil
			_ = format.Node(&code, positions, method.Decl)
			code.WriteString("\n")
		}
	}
	if listing := strings.TrimSpace(strings.ReplaceAll(code.String(), "// \n", "")); listing != "" {
		text.WriteString("\n\t" + strings.ReplaceAll(listing, "\n", "\n\t") + "\n")
	}
	return "// " + strings.ReplaceAll(strings.TrimSpace(text.String()), "\n", "\n// ") + "\n"
}
