package lab

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"forwarderd/internal/cliutil"
	"forwarderd/lab/internal/testbed"
	"forwarderd/lab/internal/topology"
)

// onTestbed makes a command about the testbed that --name names.
func onTestbed(use, short string, run func(*cobra.Command, testbed.Folder, []string) error) *cobra.Command {
	var name string
	cmd := cliutil.Command(use, short, func(cmd *cobra.Command, args []string) error {
		folder, err := testbed.FolderOf(name)
		if err != nil {
			return err
		}
		return run(cmd, folder, args)
	})
	cmd.Flags().StringVar(&name, "name", cmp.Or(os.Getenv("FWLAB_NAME"), "default"), "the testbed's `name`, which $FWLAB_NAME also sets")
	return cmd
}

// addTestbedFlags returns what reads them.
func addTestbedFlags(cmd *cobra.Command) func(testbed.Folder) (testbed.Options, error) {
	faces := cmd.Flags().String("faces", "udp", "the `kind` of face between routers: udp or ethernet")
	shards := cmd.Flags().Int("shards", 1, "forwarding loops in each router")
	return func(folder testbed.Folder) (testbed.Options, error) {
		if *faces != "udp" && *faces != "ethernet" {
			return testbed.Options{}, fmt.Errorf("--faces is udp or ethernet, not %q", *faces)
		}
		return testbed.Options{Folder: folder, Ethernet: *faces == "ethernet", Shards: *shards}, checkShards(*shards)
	}
}

func upCommand() *cobra.Command {
	var flags *deploymentFlags
	var options func(testbed.Folder) (testbed.Options, error)
	cmd := cliutil.Reporting(onTestbed("up FILE", "Start a testbed: a namespace and a router for each node of a topology", func(cmd *cobra.Command, folder testbed.Folder, args []string) error {
		o, err := options(folder)
		if err != nil {
			return err
		}
		if err := flags.findRoutingDaemon(); err != nil {
			return err
		}
		if !testbed.Isolated() {
			return launch(cmd, folder)
		}
		setup, err := flags.prepare(args[0], testbed.MaxNodes)
		if err != nil {
			return err
		}
		o.LossPercent, o.Seed = setup.Loss, setup.Seed
		o.Routing, err = flags.planRouting(setup.Network)
		if err != nil {
			return err
		}
		bed, err := testbed.Start(cmd.Context(), setup.Network, o)
		if err != nil {
			return err
		}
		return errors.Join(bed.Serve(cmd.Context(), detach), bed.Close())
	}))
	cmd.Example = "  fwlab up tree:7 --scheme utilcache\n  fwlab exec r3-consumer -- forwarderd traffic consume /p0\n  fwlab down"
	options, flags = addTestbedFlags(cmd), addDeploymentFlags(cmd, "16MiB")
	return cmd
}

// detach closes the pipe to the process that waits for the testbed to be up.
func detach() {
	if null, err := os.OpenFile(os.DevNull, os.O_WRONLY, 0); err == nil {
		_, _ = unix.Dup3(int(null.Fd()), unix.Stderr, 0), null.Close()
	}
	_ = os.Chdir("/")
}

// launch starts the testbed's own process, which stays, and waits until it is up.
func launch(cmd *cobra.Command, folder testbed.Folder) error {
	ctx, giveUp := context.WithCancel(context.WithoutCancel(cmd.Context()))
	keep := context.AfterFunc(cmd.Context(), giveUp)
	var messages io.ReadCloser
	child, err := testbed.Isolate(ctx, func(child *exec.Cmd) {
		child.SysProcAttr.Setsid = true
		messages, _ = child.StderrPipe() // Start fails too if there is no descriptor to spare
	})
	if err != nil {
		return err
	}
	said, _ := io.ReadAll(messages)
	status, err := folder.Status(ctx)
	kept := keep()
	if !kept || err != nil || status.PID != child.Process.Pid {
		giveUp()
		return failureOf(cmd, child.Wait(), said)
	}
	cmd.PrintErr(string(said))
	return cliutil.Report(cmd, status, summaryOf(&status)...)
}

// failureOf returns the error of another run of this program, as it has said it.
func failureOf(cmd *cobra.Command, exit error, said []byte) error {
	notes, message, found := bytes.Cut(said, []byte(cmd.Root().Name()+": "))
	cmd.PrintErr(string(notes))
	switch {
	case cmd.Context().Err() != nil:
		return errInterrupted
	case found:
		return errors.New(string(bytes.TrimSpace(message)))
	}
	return errors.Join(errors.New("the testbed's process has ended"), exit)
}

func summaryOf(s *testbed.Status) []string {
	routers, answering := 0, 0
	for _, node := range s.Nodes {
		if node.Role != topology.IPHop {
			routers++
		}
		if node.Answering {
			answering++
		}
	}
	return []string{
		fmt.Sprintf("testbed %s: %d nodes, %d links, %d of %d routers answering", s.Name, len(s.Nodes), len(s.Links), answering, routers),
		"links are shaped by " + s.Shaping, routesOf(s), "configurations and logs are in " + s.Folder,
	}
}

func routesOf(s *testbed.Status) string {
	switch {
	case s.Converged == nil:
		return "routes are static"
	case *s.Converged:
		return "routes come from " + s.Routing + ", and have converged"
	}
	return "routes come from " + s.Routing + ", and have not converged: " + s.RouteFault
}

func statusCommand() *cobra.Command {
	return cliutil.Reporting(onTestbed("status", "Show a testbed's nodes, its routing, and the links that are down", func(cmd *cobra.Command, folder testbed.Folder, _ []string) error {
		s, err := folder.Status(cmd.Context())
		if err != nil {
			return err
		}
		lines := append(summaryOf(&s), "", "NODE\tROLE\tROUTER\tPRODUCES\tCACHED\tHITS\tMISSES")
		for _, n := range s.Nodes {
			router := cmp.Or(n.Name, "-")
			if !n.Answering && n.Role != topology.IPHop {
				router = "not answering"
			}
			lines = append(lines, fmt.Sprintf("%s\t%s\t%s\t%s\t%d\t%d\t%d", n.ID, n.Role, router, cmp.Or(n.Produces, "-"), n.Cached, n.Hits, n.Misses))
		}
		for _, link := range s.Links {
			if !link.Up {
				lines = append(lines, fmt.Sprintf("the link from %s to %s is down", link.A, link.B))
			}
		}
		return cliutil.Report(cmd, s, lines...)
	}))
}

func execCommand() *cobra.Command {
	cmd := onTestbed("exec NODE -- COMMAND...", "Run a command in a node, with its router as the NDN transport", func(cmd *cobra.Command, folder testbed.Folder, args []string) error {
		return folder.Exec(cmd.Context(), args[0], args[1:])
	})
	cmd.Args = cobra.MinimumNArgs(2)
	return cmd
}

func linkCommand() *cobra.Command {
	return onTestbed("link A B down|up", "Cut or mend the link between two nodes", func(cmd *cobra.Command, folder testbed.Folder, args []string) error {
		if args[2] != "down" && args[2] != "up" {
			return fmt.Errorf("a link goes down or up, not %q", args[2])
		}
		return folder.SetLink(cmd.Context(), testbed.LinkStatus{A: args[0], B: args[1], Up: args[2] == "up"})
	})
}

func restartCommand() *cobra.Command {
	return onTestbed("restart NODE", "Kill a node's router and any routing daemon, and start them again", func(cmd *cobra.Command, folder testbed.Folder, args []string) error {
		return folder.Restart(cmd.Context(), args[0])
	})
}

func downCommand() *cobra.Command {
	var all bool
	cmd := onTestbed("down", "Remove a testbed, and what any that was killed has left", func(cmd *cobra.Command, named testbed.Folder, _ []string) error {
		folders, err := testbed.Folders()
		folders = slices.DeleteFunc(folders, func(f testbed.Folder) bool { return !all && f != named && f.Running() })
		for _, folder := range folders {
			err = errors.Join(err, folder.Down())
			if err == nil {
				cmd.PrintErrln("removed", folder.Name)
			}
		}
		if len(folders) == 0 {
			cmd.PrintErrln("no testbed named", named.Name, "is up")
		}
		return err
	})
	cmd.Flags().BoolVar(&all, "all", false, "remove every testbed of this user")
	return cmd
}

// inIsolation runs this command line again, in namespaces of its own, and ends as that does.
func inIsolation(cmd *cobra.Command) error {
	child, err := testbed.Isolate(cmd.Context(), func(child *exec.Cmd) {
		child.Stdin, child.Stdout, child.Stderr = os.Stdin, os.Stdout, os.Stderr
		// Ctrl-C is to reach it once, through this process.
		child.SysProcAttr.Pdeathsig, child.SysProcAttr.Setpgid = syscall.SIGTERM, true
	})
	if err == nil {
		err = child.Wait()
		if child.ProcessState.ExitCode() > 0 {
			return cliutil.ErrReported
		}
	}
	return err
}
