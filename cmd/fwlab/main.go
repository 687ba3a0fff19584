// Fwlab simulates, plans and runs networks of forwarderd routers.
package main

import "forwarderd/lab"

func main() { lab.Main() }
