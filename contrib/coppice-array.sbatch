#!/bin/sh
# Runs one `git coppice` command over a directory of repositories, a shard in each task of a job array:
#
#   sbatch --wait --time=12:00:00 --array=1-100 coppice-array.sbatch archive --recursive /srv/git /backup
#
# With --wait, sbatch exits with 0 only if every task did. A task's log has a line of JSON for each
# repository, and none for those that a kill kept it from. --requeue covers preemption and failed nodes,
# but not running out of time or memory: submit the array again, and it passes over what is finished.
# The manual's page on backups has the rest.
#
#SBATCH --job-name=coppice
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=coppice-%A_%a.jsonl
#SBATCH --error=coppice-%A_%a.log
set -eu

# To run some tasks again, name them in --array and set SHARDS to the count of the first run.
task=${SLURM_ARRAY_TASK_ID:?submit this with --array=1-N}
if [ -z "${SHARDS-}" ]; then
    SHARDS=$SLURM_ARRAY_TASK_COUNT
    if [ "$SLURM_ARRAY_TASK_MIN-$SLURM_ARRAY_TASK_MAX" != "1-$SHARDS" ]; then
        echo "this array would leave shards out; use --array=1-N, or set SHARDS" >&2
        exit 2
    fi
fi

# Not every cluster hides the other cores from a task.
export RAYON_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"
exec git-coppice "$@" --shard "$task/$SHARDS" --json
