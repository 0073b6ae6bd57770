// Reads questions as JSON from stdin, and prints what Go's own io/fs and path/filepath answer.
package main

import (
	"encoding/json"
	"io/fs"
	"os"
	"path"
	"path/filepath"
)

type question struct {
	Root, Start, Skip, Broken, Pattern string
}

// A file system in which every directory of one name cannot be read.
type faulty struct {
	fs.FS
	broken string
}

func (f faulty) ReadDir(name string) ([]fs.DirEntry, error) {
	if path.Base(name) == f.broken {
		return nil, fs.ErrPermission
	}
	return fs.ReadDir(f.FS, name)
}

func answer(q question) map[string][]string {
	out := map[string][]string{"walkDir": {}, "glob": {}, "filepathWalk": {}, "filepathWalkDir": {}, "filepathGlob": {}}
	note := func(key, name string, err error) error {
		if err != nil {
			out[key] = append(out[key], name+"!")
			return nil
		}
		out[key] = append(out[key], name)
		if path.Base(name) == q.Skip {
			return fs.SkipDir
		}
		return nil
	}
	fsys, start := faulty{os.DirFS(q.Root), q.Broken}, q.Root+"/"+q.Start
	fs.WalkDir(fsys, q.Start, func(name string, _ fs.DirEntry, err error) error { return note("walkDir", name, err) })
	filepath.WalkDir(start, func(name string, _ fs.DirEntry, err error) error { return note("filepathWalkDir", name, err) })
	filepath.Walk(start, func(name string, _ fs.FileInfo, err error) error { return note("filepathWalk", name, err) })
	found, _ := fs.Glob(fsys, q.Pattern)
	out["glob"] = append(out["glob"], found...)
	found, _ = filepath.Glob(q.Root + "/" + q.Pattern)
	out["filepathGlob"] = append(out["filepathGlob"], found...)
	resolved, _ := filepath.EvalSymlinks(start)
	out["evalSymlinks"] = []string{resolved}
	return out
}

func main() {
	var questions []question
	if err := json.NewDecoder(os.Stdin).Decode(&questions); err != nil {
		panic(err)
	}
	for _, q := range questions {
		json.NewEncoder(os.Stdout).Encode(answer(q))
	}
}
