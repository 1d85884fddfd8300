# Read through MAKEFILES, before the user's makefiles. It has make report each recipe line.
#
# make expands IFS just before it starts a line, to learn whether it may do without a shell. Our IFS
# writes a message and expands to nothing, so SHELL, its flags and the command stay as they are.
# hook.rs fills in the words between at signs, and reads the messages.

# Hide this file. make never tries to remake a double-colon target that has no prerequisites.
@HOOK@:: ;
@HOOK@: .EXTRA_PREREQS :=
MAKEFILE_LIST := $(filter-out @HOOK@,$(MAKEFILE_LIST))

ifneq ($(filter 4.2% 4.3% 4.4%,$(MAKE_VERSION)),)
# A variable whose name starts with a dot is never exported.
.buildspan.pid := $(notdir $(realpath /proc/self))
# A line break, and then blanks. hook.rs says why a long message needs them.
define .buildspan.padding :=

$(subst x, ,@PADDING@)
endef
# The file that lists this make's children. It is empty until the first line.
.buildspan.children :=

# A make can outlive the wrapper, and a failed $(file) is fatal. So each use first asks $(realpath).
$(if $(realpath @ALIVE@),$(file >>@MESSAGES@,start@TAB@$(.buildspan.pid)@TAB@.))

ifeq ($(origin IFS),undefined)
# All of it is in this one variable, since a makefile that prints every variable would run a part
# on its own. Before its first line a make says hello, and reads the barrier, which blocks until the
# wrapper has had a look at it. If the wrapper then traces it, the wrapper sees its children anyway.
IFS = $(if $(and $(filter automatic,$(origin @)),$(realpath @ALIVE@)),$\
  $(if $(.buildspan.children),,$\
    $(file >>@MESSAGES@,hello@TAB@$(.buildspan.pid)@TAB@$(strip $(MAKEFLAGS))@TAB@$\
      $(strip $(MAKEFILE_LIST))@TAB@.$(.buildspan.padding))$\
    $(file <@BARRIER@)$\
    $(eval .buildspan.children := $\
      $(if $(findstring TracerPid: @WRAPPER@ Uid,$(strip $(file </proc/self/status))),$\
        /dev/null,/proc/self/task/$(.buildspan.pid)/children)))$\
  $(file >>@MESSAGES@,line@TAB@$(.buildspan.pid)@TAB@$(file <$(.buildspan.children))@TAB@$\
    $(strip $@$(if $%,($%)))@TAB@$(strip $^)@TAB@$(strip $|)@TAB@!$\
    $(if $(word 9,$^ $|),$(.buildspan.padding))))
unexport IFS
endif

# make expands GNUMAKEFLAGS once more when it has read every makefile. Is our IFS still there?
ifeq ($(filter command override,$(origin GNUMAKEFLAGS)),)
GNUMAKEFLAGS = $(if $(findstring .buildspan,$(value IFS)),,$\
  $(if $(realpath @ALIVE@),$(file >>@MESSAGES@,blind@TAB@$(.buildspan.pid)@TAB@.)))
endif
endif
