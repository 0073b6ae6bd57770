// Times fs.WalkDir on a directory, in the way that walkers.js times the others.
package main

import (
	"crypto/sha1"
	"fmt"
	"io/fs"
	"os"
	"sort"
	"strings"
	"time"
)

func walk(visit func(path string)) {
	fs.WalkDir(os.DirFS(os.Args[1]), ".", func(path string, _ fs.DirEntry, err error) error {
		visit(path)
		return err
	})
}

func main() {
	var times []float64
	var paths []string
	for deadline := time.Now().Add(time.Second); len(times) < 6 || time.Now().Before(deadline); {
		paths = nil
		began := time.Now()
		walk(func(path string) { paths = append(paths, path) })
		times = append(times, time.Since(began).Seconds()*1000)
	}
	times, paths = times[len(times)/2:], paths[1:]
	sort.Float64s(times)
	sort.Strings(paths)
	fmt.Printf(`{"figure":%f,"result":"%d %x"}`, times[len(times)/2], len(paths), sha1.Sum([]byte(strings.Join(paths, "\n"))))
}
