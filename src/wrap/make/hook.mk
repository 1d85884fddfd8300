# Read through MAKEFILES, before the user's makefiles. It sends each recipe line through the gate
# by putting words in front of .SHELLFLAGS; SHELL and the recipes stay as they are.
# A variable whose name starts with a dot is never exported.

# Hide this file. make never tries to remake a double-colon target that has no prerequisites.
@HOOK@:: ;
MAKEFILE_LIST :=
MAKEFILES := $(filter-out @HOOK@,$(MAKEFILES))

.buildspan.space := $(subst x, ,x)
.buildspan.hash := \#
.buildspan.open := (
.buildspan.close := )
define .buildspan.newline


endef

# Percent-encodes all that make would take for shell syntax.
.buildspan.encode = @ENCODE@
.buildspan.word = :$(subst $(.buildspan.space),%20,$(call .buildspan.encode,$(strip $1)))

# SHELL itself starts the gate's script, so it must be a Bourne shell, and one that traces nothing.
.buildspan.program = $(notdir $(firstword $(filter-out env %/env,$1)))
.buildspan.options = $(filter -%,$1)
.buildspan.loud = $(strip $(foreach letter,c i l n s v x,$(findstring $(letter),$1)))
.buildspan.special = $(findstring %,$(call .buildspan.encode,$1))
.buildspan.unfit = $(or $(filter-out sh ash bash dash ksh mksh zsh,$(or $(.buildspan.program),none)),$\
  $(call .buildspan.loud,$(.buildspan.options)),$(.buildspan.special))

# make runs a simple command of any length itself, but Linux passes no shell more than 128 KiB.
# The recipes that list a great many files are left alone.
.buildspan.long = $(word 1001,$+)$(filter %clean clean-% clean_%,$@)
.buildspan.wanted = $(and $@,$(realpath @ALIVE@),$(if $(.buildspan.long)$(.buildspan.short),,yes))
# The wrapper may list jobs that are too short to be worth the gate.
.buildspan.listed :=
.buildspan.list = $(foreach job,$(file <@SHORT@),$(eval .buildspan.listed$(job) := y)y)
.buildspan.load = $(if $(.buildspan.list),$(eval .buildspan.listed := y))
.buildspan.short = $(if $(.buildspan.listed),,$(.buildspan.load))$(value .buildspan.listed$(abspath $@))
.buildspan.words = @SCRIPT@ $(call .buildspan.word,$@$(if $%,($%))) $\
  $(call .buildspan.word,$(firstword $(MAKEFILE_LIST))) $\
  $(call .buildspan.word,$(wordlist 1,8,$(MAKECMDGOALS))) $\
  $(call .buildspan.encode,$(strip $^ $(wordlist 1,1000,$|))) % $(SHELL)$(.buildspan.space)
.buildspan.refuse = $(if $1,$(file >@NOTE@,$1))
.buildspan.gate = $(if $(.buildspan.wanted),$(if $(call .buildspan.unfit,$(SHELL)),$\
  $(call .buildspan.refuse,SHELL is $(SHELL)),$(.buildspan.words)))

# Keeps the makefile's own flags. Running it early or twice does no harm.
define .buildspan.install
ifeq ($(findstring .buildspan.gate,$(value .SHELLFLAGS)),)
  ifeq ($(origin .SHELLFLAGS)$(value .SHELLFLAGS)$(filter notintermediate,$(.FEATURES)),default-ecnotintermediate)
    $(call .buildspan.refuse,.POSIX varies the shell's flags by line)
  else
    ifeq ($(flavor .SHELLFLAGS),recursive)
      $(eval define .buildspan.flags$(.buildspan.newline)$(value .SHELLFLAGS)$(.buildspan.newline)endef)
    else
      .buildspan.flags := $(value .SHELLFLAGS)
    endif
    ifeq ($(filter command override,$(origin .SHELLFLAGS)),)
      .SHELLFLAGS = $(.buildspan.gate)$(.buildspan.flags)
    else
      override .SHELLFLAGS = $(.buildspan.gate)$(.buildspan.flags)
    endif
  endif
endif
endef
# A makefile that prints every variable must not run it piecemeal.
.buildspan.install := $(value .buildspan.install)

# make expands GNUMAKEFLAGS once more when it has read every makefile.
ifeq ($(filter command override,$(origin GNUMAKEFLAGS)),)
  GNUMAKEFLAGS = $(eval $(value .buildspan.install))
else
  override GNUMAKEFLAGS += $(eval $(value .buildspan.install))
endif
