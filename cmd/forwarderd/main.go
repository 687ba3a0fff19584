// Forwarderd is a Named Data Networking router, and the commands to operate it.
package main

import "forwarderd/cli"

func main() { cli.Main() }
