// Serves the directory that is its argument with Go's own file server.
package main

import (
	"fmt"
	"net"
	"net/http"
	"os"
)

func main() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	fmt.Fprintln(os.Stderr, "listening on", listener.Addr())
	// From Go 1.22 on, this is also called FileServerFS.
	http.Serve(listener, http.FileServer(http.FS(os.DirFS(os.Args[1]))))
}
