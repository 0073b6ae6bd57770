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

func main() {
	var paths []string
	var times []float64
	for run := 0; run < 5; run++ {
		paths = nil
		began := time.Now()
		fs.WalkDir(os.DirFS(os.Args[1]), ".", func(path string, _ fs.DirEntry, err error) error {
			paths = append(paths, path)
			return err
		})
		times = append(times, time.Since(began).Seconds()*1000)
	}
	times, paths = times[2:], paths[1:]
	sort.Float64s(times)
	sort.Strings(paths)
	fmt.Printf(`{"figure":%f,"result":"%d %x"}`, times[1], len(paths), sha1.Sum([]byte(strings.Join(paths, "\n"))))
}
